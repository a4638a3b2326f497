# Quantile-based MANOVA (Baumeister, Ditzhaus and Pauly) in base R.
# Part of qmanova, under the BSD 3-Clause licence.
#
#   source("qmanova.R")
#   quantile_manova(cbind(mb, bh, bl, nh) ~ epoch, skulls, seed = 1)
#
#   Rscript qmanova.R skulls.csv "mb + bh + bl + nh ~ epoch" --seed 1
#
# With seed = s it draws the resamples of the Python package with rng=RSeed(s). A vector of
# estimates runs over cells, occasions, responses and quantiles, the last fastest. Matrices have a
# column for each resample. Variances are those of the estimates themselves, so N cancels.

# quantile    levels, "iqr" or combinations such as "q0.9-q0.1"; several are tested jointly
# subject, within    the names of columns of long data
# hypothesis  a matrix H, or a named list of them, to test H q = 0 instead of the formula's terms
# seed        leaves the session's random state alone; without one, that state is used
# Returns a list with table, estimates, n, null (resamples x terms), notes and warnings.
quantile_manova <- function(formula, data, quantile = 0.5, statistic = "mats",
                            covariance = "bootstrap", quantile_method = "linear",
                            resampling = "bootstrap", n_resamples = 9999, seed = NULL,
                            subject = NULL, within = NULL, hypothesis = NULL) {
  levels <- qm_levels(quantile)
  qm_choice(covariance, c("bootstrap", "interval", "kernel", "symmetric"))
  qm_choice(quantile_method, c("linear", "inverted_cdf"))
  qm_choice(resampling, c("bootstrap", "permutation"))
  sample <- qm_sample(formula, data, subject, within)
  estimate <- function(columns) qm_cell(columns, levels, quantile_method, covariance)
  observed <- qm_by_cell(sample, matrix(seq_len(sum(sample$n))), estimate)
  resample <- function(count) {
    drawn <- qm_by_cell(sample, qm_draw(sample$n, resampling, count), estimate)
    if (resampling == "bootstrap") {
      drawn$x <- drawn$x - c(observed$x)
      drawn$noise <- drawn$noise + c(observed$noise)
    }
    drawn
  }
  qm_test(sample, observed, resample, rownames(levels$weights), hypothesis, statistic, resampling,
          n_resamples, seed)
}

print.qmanova <- function(x, ...) {
  cat(x$title, "\n\n", sep = "")
  print(x$table, ...)
  cat("\n")
  print(x$estimates, row.names = FALSE, ...)
  writeLines(x$notes)
  invisible(x)
}

qm_stop <- function(...) stop(..., call. = FALSE)

qm_choice <- function(value, allowed) {
  if (length(value) != 1 || !value %in% allowed) {
    qm_stop(deparse(substitute(value)), " is one of: ", toString(allowed))
  }
}

# ---- The design ----

# Text is sorted by code point, as in Python, so that no locale changes the order of the draws.
qm_factor <- function(x) {
  if (is.factor(x)) factor(x) else factor(x, sort(unique(x), method = "radix"))
}

# Each row's number among the sorted combinations of levels that occur.
qm_combine <- function(factors) {
  number <- rep(1, nrow(factors))
  for (f in factors) {
    number <- (number - 1) * nlevels(f) + as.integer(f)
    number <- match(number, sort(unique(number)))
  }
  number
}

# On the left of a formula, a + b names two responses.
qm_responses <- function(side, data, home) {
  if (is.call(side) && deparse(side[[1]])[1] %in% c("+", "cbind")) {
    return(do.call(cbind, lapply(as.list(side)[-1], qm_responses, data, home)))
  }
  y <- eval(side, data, home)
  name <- deparse(side)[1]
  if (!is.numeric(y) || NROW(y) != nrow(data) || any(is.infinite(y))) {
    qm_stop("the response ", name, " must hold finite numbers, one for each row")
  }
  if (NCOL(y) > 1) name <- paste0(name, ".", colnames(y, do.NULL = FALSE, prefix = ""))
  matrix(as.double(y), nrow(data), dimnames = list(NULL, name))
}

# A row for each subject, sorted by cell.
qm_sample <- function(formula, data, subject, within) {
  formula <- stats::as.formula(formula, env = baseenv())
  data <- as.data.frame(data)
  if (length(formula) != 3) qm_stop("write the formula as cbind(y1, y2) ~ a * b")
  if (is.null(subject) && length(within)) qm_stop("within needs subject")
  unknown <- setdiff(c(subject, within), names(data))
  if (length(unknown)) qm_stop("the data have no column ", toString(unknown))
  y <- qm_responses(formula[[2]], data, environment(formula))
  model <- stats::terms(formula[-2])
  if (!length(attr(model, "factors"))) qm_stop("the formula has no factor to test")
  factors <- stats::model.frame(model, data, na.action = stats::na.pass)
  terms <- attr(model, "factors") > 0
  rownames(terms) <- names(factors)
  used <- names(factors)[rowSums(terms) > 0]
  between <- setdiff(used, within)
  used <- c(between, intersect(used, within))
  outcomes <- setdiff(within, used)
  factors <- cbind(factors[used], data[outcomes])
  factors[] <- lapply(factors, qm_factor)
  who <- qm_factor(if (is.null(subject)) seq_len(nrow(data)) else data[[subject]])
  placed <- which(stats::complete.cases(factors) & !is.na(who))
  if (!length(placed)) qm_stop("no row has a value in every factor")
  factors <- factors[placed, , drop = FALSE]
  cell <- qm_combine(factors[between])
  owner <- qm_combine(data.frame(factor(cell), who[placed]))
  slot <- qm_combine(factors[setdiff(names(factors), between)])
  if (anyDuplicated((owner - 1) * max(slot) + slot)) {
    qm_stop("a subject has two rows for one occasion: name every repeated factor in within")
  }
  values <- matrix(NA_real_, max(owner), max(slot) * ncol(y))
  for (j in seq_len(ncol(y))) values[cbind(owner, (slot - 1) * ncol(y) + j)] <- y[placed, j]
  complete <- stats::complete.cases(values)
  n <- tabulate(cell[match(which(complete), owner)], max(cell))
  if (any(n < 2)) qm_stop("each cell needs at least two complete subjects")
  lost <- nrow(data) - sum(complete[owner])
  if (lost) warning(lost, " rows were dropped because of missing values", call. = FALSE)
  distinct <- function(names) {
    number <- qm_combine(factors[names])
    factors[match(seq_len(max(number)), number), names, drop = FALSE]
  }
  list(values = values[complete, , drop = FALSE], n = n, responses = colnames(y),
       conditions = distinct(used), rows = distinct(names(factors)),
       terms = terms[used, , drop = FALSE])
}

# Each term's matrix, such as P_a x J_b / b: its averages, less what its lower terms explain.
qm_term_matrices <- function(conditions, terms) {
  group <- function(factors) qm_combine(conditions[factors])
  members <- function(factors) 1 * outer(seq_len(max(group(factors))), group(factors), "==")
  # A factor is nested in those that it never occurs without. Levels count alike in their parent.
  weights <- rep(1, nrow(conditions))
  for (f in which(!duplicated(terms))) {
    with_it <- apply(terms[, terms[f, ], drop = FALSE], 1, all)
    parent <- group(with_it & rowSums(terms) > sum(terms[f, ]))
    weights <- weights / tabulate(parent[!duplicated(group(with_it))])[parent]
  }
  if (abs(sum(weights) - 1) > 1e-9) qm_stop("crossed factors need data in every cell")
  matrices <- lapply(seq_len(ncol(terms)), function(term) {
    own <- terms[, term]
    averages <- members(own) * rep(weights, each = max(group(own)))
    lower <- setdiff(which(colSums(terms & !own) == 0), term)
    explained <- lapply(lower, function(other) members(terms[, other]))
    explained <- do.call(rbind, c(list(rep(1, nrow(conditions))), explained))
    fit <- qr(t(explained[, match(seq_len(nrow(averages)), group(own)), drop = FALSE]))
    if (fit$rank == nrow(averages)) qm_stop(colnames(terms)[term], " has nothing to compare")
    qr.resid(fit, averages / rowSums(averages))
  })
  stats::setNames(matrices, colnames(terms))
}

# T = H'(HH')^+ H, applied to every response, as diagonal blocks with orthonormal bases.
qm_hypothesis <- function(H, size, cells) {
  H <- rbind(H)
  if (!is.numeric(H) || !all(is.finite(H)) || all(H == 0)) {
    qm_stop("a hypothesis is a matrix of finite numbers, not all zero")
  }
  largest <- apply(abs(H), 1, max)
  parts <- svd((H / largest)[largest > 1e-13 * max(largest), , drop = FALSE])
  projection <- tcrossprod(parts$v[, parts$d > 1e-10 * parts$d[1], drop = FALSE])
  linked <- abs(projection) > 1e-13
  while (any((wider <- linked %*% linked > 0) & !linked)) linked <- linked | wider
  each <- size / ncol(H)
  blocks <- list()
  for (row in which(!duplicated(linked) & rowSums(linked) > 0)) {
    own <- which(linked[row, ])
    parts <- eigen(projection[own, own, drop = FALSE], symmetric = TRUE)
    basis <- t(parts$vectors[, parts$values > 0.5, drop = FALSE])
    basis[abs(basis) < 1e-13] <- 0
    contrast <- all(abs(rowSums(basis)) < 1e-10)
    blocks <- c(blocks, lapply(seq_len(each), function(j) {
      list(basis = basis, places = (own - 1) * each + j, contrast = contrast)
    }))
  }
  cell <- rep(seq_len(cells), each = size / cells)
  full <- (projection * (abs(projection) > 1e-13)) %x% diag(each)
  list(blocks = blocks, full = full, rank = round(sum(diag(full))),
       shares_cells = anyDuplicated(cell[unlist(lapply(blocks, `[[`, "places"))]) > 0,
       mixes_columns = any(full != 0 & outer(cell, cell, "==") & !diag(size)))
}

qm_check_permutation <- function(h, name, statistic, cells) {
  if (max(abs(h$full %*% (rep(1, cells) %x% diag(nrow(h$full) / cells)))) > 1e-10) {
    qm_stop(name, " does not compare groups of subjects, so it has no permutation test")
  }
  alike <- function(block) block$contrast && all(dim(block$basis) == c(cells - 1, cells))
  pivotal <- switch(statistic, wts = TRUE, ats = h$rank == 1, mats = !h$shares_cells)
  if (!pivotal && !all(vapply(h$blocks, alike, NA))) {
    qm_stop("a permutation test of ", name, " is justified only with statistic = \"wts\"")
  }
}

# ---- Quantiles and their covariances ----

# The distinct levels p, and a row of weights on them for each combination.
qm_levels <- function(quantile) {
  number <- "(?:\\d+\\.?\\d*|\\.\\d+)(?:e[-+]?\\d+)?"
  summand <- sprintf("([-+]?)(?:(%s)\\*)?q(%s)", number, number)
  read <- function(item) {
    if (is.numeric(item)) return(cbind(item, 1))
    text <- sub("^([.0-9]+)$", "q\\1", gsub("\\s", "", tolower(item)))
    text <- switch(text, median = "q0.5", iqr = "q0.75-q0.25", text)
    if (!grepl(sprintf("^(%s)+$", summand), text, perl = TRUE)) {
      qm_stop("quantile is a level such as 0.5, \"iqr\" or a combination such as \"q0.9-q0.1\"")
    }
    found <- regmatches(text, gregexpr(summand, text, perl = TRUE))[[1]]
    weight <- sub("^([-+]?)$", "\\11", sub(summand, "\\1\\2", found, perl = TRUE))
    cbind(as.numeric(sub(summand, "\\3", found, perl = TRUE)), as.numeric(weight))
  }
  items <- do.call(c, lapply(quantile, as.list))
  pairs <- lapply(items, read)
  p <- unique(unlist(lapply(pairs, function(pair) pair[, 1])))
  if (!length(p) || anyNA(p) || any(p <= 0 | p >= 1)) qm_stop("quantile levels lie inside (0, 1)")
  weights <- do.call(rbind, lapply(pairs, function(pair) pair[, 2] %*% outer(pair[, 1], p, "==")))
  if (qr(t(weights))$rank < nrow(weights)) qm_stop("one of the quantiles follows from the others")
  rownames(weights) <- vapply(items, function(x) if (is.numeric(x)) paste0("q", x) else x, "")
  list(p = p, weights = weights)
}

# 100 * 0.07 is 7.000000000000001.
qm_exact <- function(x) if (abs(x - round(x)) <= 1e-14 * x) round(x) else x
qm_rank <- function(n, p) max(1, ceiling(qm_exact(n * p)))

# R's type 7 or type 1 quantile of sorted columns, with a bound on its rounding error.
qm_quantile <- function(sorted, p, method) {
  n <- nrow(sorted)
  offset <- if (method == "linear") qm_exact((n - 1) * p) else qm_rank(n, p) - 1
  lower <- sorted[floor(offset) + 1, ]
  upper <- sorted[ceiling(offset) + 1, ]
  list(value = lower + offset %% 1 * (upper - lower), lower = lower,
       noise = .Machine$double.eps * (abs(lower) + abs(upper)))
}

# The exact bootstrap: sum of P_j (X_(j) - q)^2. The binomial differences P_j are increments of a
# Beta distribution function, taken from the nearer tail so that the tiny ones keep their digits.
qm_bootstrap_variance <- function(sorted, q, r) {
  n <- nrow(sorted)
  below <- stats::pbeta(0:n / n, r, n + 1 - r)
  above <- stats::pbeta(n:0 / n, n + 1 - r, r)
  rising <- diff(below * (below >= 1e-60))
  weights <- ifelse(below[-1] < 0.5, rising, -diff(above * (above >= 1e-60)))
  colSums(weights * (sorted - rep(q, each = n))^2)
}

# Price and Bonett's estimator, from the length of the 95 % binomial interval.
qm_interval_variance <- function(sorted, p) {
  n <- nrow(sorted)
  z <- stats::qnorm(0.975)
  l <- max(1, floor(n * p - z * sqrt(n * p * (1 - p))))
  u <- min(n, floor(n * p + z * sqrt(n * p * (1 - p))))
  if (u <= l) qm_stop("covariance = \"interval\" fails for the level ", p, " in a cell of ", n)
  if (n <= 100) z <- stats::qnorm((1 + diff(stats::pbinom(c(l, u - 1), n, p))) / 2)
  ((sorted[u, ] - sorted[l, ]) / (2 * z + 2 / sqrt(n)))^2
}

# p (1 - p) / (n f(q)^2), with a Gaussian kernel and the bandwidth of bw.nrd0.
qm_kernel_variance <- function(sorted, q, p) {
  n <- nrow(sorted)
  distance <- sorted - rep(q, each = n)
  deviation <- sqrt(colSums((distance - rep(colMeans(distance), each = n))^2) / (n - 1))
  iqr <- qm_quantile(distance, 0.75, "linear")$value - qm_quantile(distance, 0.25, "linear")$value
  spread <- pmin(deviation, iqr / 1.34)
  for (fallback in list(deviation, abs(q), 1)) spread <- ifelse(spread > 0, spread, fallback)
  h <- 0.9 * spread * n^-0.2
  # The exponent stops at 80, so that a density is never zero.
  density <- colMeans(exp(-pmin((distance / rep(h, each = n))^2 / 2, 80))) / (h * sqrt(2 * pi))
  p * (1 - p) / (n * density^2)
}

# The paper's estimate need not be positive definite. If it is not, the eigenvalues of its
# correlation matrix are raised to a floor that vanishes as n grows. The variances stay.
qm_repair <- function(covariance, n) {
  deviations <- sqrt(diag(covariance))
  correlation <- covariance / tcrossprod(deviations + (deviations == 0))
  diag(correlation) <- 1
  parts <- eigen(correlation, symmetric = TRUE)
  if (min(parts$values) >= 1e-10) return(covariance)
  root <- parts$vectors * rep(sqrt(pmax(parts$values, min(4 / n, 0.5))), each = length(deviations))
  structure(tcrossprod(root * deviations / sqrt(rowSums(root^2))), repaired = TRUE)
}

# One cell's estimates x, their variances v, and a function for the covariances in resample b.
qm_cell <- function(columns, levels, method, covariance) {
  n <- nrow(columns[[1]])
  parts <- do.call(c, lapply(columns, function(x) {
    sorted <- matrix(x[order(col(x), x)], n)
    lapply(levels$p, function(p) {
      q <- qm_quantile(sorted, p, method)
      c(q, list(below = x <= rep(q$lower, each = n), variance = switch(covariance,
        bootstrap = qm_bootstrap_variance(sorted, q$value, qm_rank(n, p)),
        symmetric = qm_bootstrap_variance(sorted, q$value, (n + 1) * p),
        interval = qm_interval_variance(sorted, p),
        kernel = qm_kernel_variance(sorted, q$value, p)
      )))
    })
  }))
  gather <- function(name) do.call(rbind, lapply(parts, `[[`, name))
  p <- rep(levels$p, length(columns))
  correlation <- function(joint) (joint - tcrossprod(p)) / tcrossprod(sqrt(p * (1 - p)))
  same_column <- diag(length(columns)) %x% matrix(1, length(levels$p), length(levels$p))
  known <- correlation(outer(p, p, pmin)) * same_column
  combine <- diag(length(columns)) %x% unname(levels$weights)
  deviations <- sqrt(gather("variance"))
  below <- gather("below")
  v <- lapply(seq_len(nrow(combine)), function(i) {
    colSums(known %*% (combine[i, ] * deviations) * (combine[i, ] * deviations))
  })
  list(x = combine %*% gather("value"), noise = abs(combine) %*% gather("noise"),
       v = do.call(rbind, v), covariance = function(b) {
    across <- correlation(crossprod(matrix(below[, b], n)) / n) * (1 - same_column)
    sigma <- combine %*% tcrossprod((known + across) * tcrossprod(deviations[, b]), combine)
    if (length(columns) > 1) qm_repair(sigma, n) else sigma
  })
}

# ---- Resampling ----

# The subjects in each resample, cell by cell. Python's RSeed replays exactly these calls.
qm_draw <- function(n, resampling, count) {
  starts <- rep(cumsum(n) - n, n)
  replicate(count, if (resampling == "permutation") sample.int(sum(n)) else {
    starts + unlist(lapply(n, function(size) sample.int(size, size, TRUE)))
  })
}

qm_by_cell <- function(sample, rows, estimate) {
  qm_join(lapply(split(seq_len(nrow(rows)), rep(seq_along(sample$n), sample$n)), function(own) {
    chosen <- c(rows[own, ])
    estimate(lapply(seq_len(ncol(sample$values)), function(j) {
      matrix(sample$values[chosen, j], length(own))
    }))
  }))
}

qm_join <- function(cells) {
  gather <- function(name) do.call(rbind, lapply(cells, `[[`, name))
  width <- nrow(cells[[1]]$x)
  list(x = gather("x"), v = gather("v"), noise = gather("noise"), covariance = function(b) {
    sigma <- matrix(0, width * length(cells), width * length(cells))
    for (i in seq_along(cells)) {
      own <- (i - 1) * width + seq_len(width)
      sigma[own, own] <- block <- cells[[i]]$covariance(b)
      if (!is.null(attr(block, "repaired"))) attr(sigma, "repaired") <- TRUE
    }
    sigma
  })
}

qm_with_seed <- function(seed, work) {
  if (is.null(seed)) return(work)
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  on.exit({
    suppressWarnings(do.call(RNGkind, as.list(kinds)))
    rm(".Random.seed", envir = globalenv())
    if (!is.null(state)) assign(".Random.seed", state, globalenv())
  })
  set.seed(seed, "Mersenne-Twister", "Inversion", "Rejection")
  work
}

# ---- The statistics ----

qm_cleaned <- function(total, noise) total * (abs(total) > noise)

# Rows for the same hypothesis, each free of the most variable estimates in the rows before it.
# Ties leave variances that are zero or minute, and a plain inverse would lose just those.
qm_echelon <- function(rows, deviations) {
  for (a in seq_along(rows)[-length(rows)]) {
    weight <- abs(rows[[a]]) * deviations
    fixed <- colSums(weight) == 0
    weight[, fixed] <- abs(rows[[a]][, fixed])
    pivot <- cbind(max.col(t(weight), "first"), seq_len(ncol(weight)))
    for (b in seq_along(rows)[-(1:a)]) {
      step <- rows[[a]] * rep(rows[[b]][pivot] / rows[[a]][pivot], each = nrow(weight))
      rows[[b]] <- qm_cleaned(rows[[b]] - step, 1e-10 * abs(step))
    }
  }
  rows
}

# A block's rows, and their products z with the estimates: zero where that is only rounding.
qm_contrasts <- function(block, e, echelon) {
  x <- e$x[block$places, , drop = FALSE]
  if (block$contrast) x <- x - rep(x[1, ], each = nrow(x))
  noise <- e$noise[block$places, , drop = FALSE] + 1e-12 * abs(x)
  deviations <- sqrt(e$v[block$places, , drop = FALSE])
  rows <- lapply(seq_len(nrow(block$basis)), function(a) array(block$basis[a, ], dim(x)))
  if (echelon) rows <- qm_echelon(rows, deviations)
  z <- lapply(rows, function(row) qm_cleaned(colSums(row * x), colSums(abs(row) * noise)))
  list(rows = rows, z = z, x = x, deviations = deviations, places = block$places)
}

# A block's part of the MATS, z'(K V K')^-1 z, by Gram-Schmidt. A difference without variance makes
# it infinite, and 0 / 0 adds nothing: the limits as a variance goes to zero.
qm_mats <- function(part) {
  axes <- lapply(part$rows, `*`, part$deviations)
  z <- part$z
  total <- 0
  for (a in seq_along(z)) {
    square <- colSums(axes[[a]]^2)
    total <- total + ifelse(z[[a]] == 0, 0, z[[a]]^2 / square)
    for (b in seq_along(z)[-(1:a)]) {
      share <- colSums(axes[[a]] * axes[[b]]) / (square + (square == 0))
      axes[[b]] <- axes[[b]] - axes[[a]] * rep(share, each = nrow(part$x))
      z[[b]] <- z[[b]] - share * z[[a]]
    }
  }
  total
}

# (Tq)'(T Sigma T)^+ Tq, with the rank judged free of the responses' units.
qm_wald <- function(K, z, x, sigma) {
  units <- sqrt(c(K^2 %*% diag(sigma)))
  units[units == 0] <- 1
  K <- K / units
  z <- z / units
  parts <- eigen(K %*% tcrossprod(sigma, K), symmetric = TRUE)
  null <- parts$values < 1e-10
  if (all(null) && any(z != 0)) return(structure(Inf, singular = TRUE))
  along <- crossprod(parts$vectors, z)
  if (sum(along[null]^2) > 1e-16 * sum(along^2)) {
    # Moore and Penrose drop the part of the estimates along the directions without variance.
    idle <- qr.Q(qr(crossprod(K, parts$vectors[, null, drop = FALSE]), LAPACK = TRUE))
    along <- crossprod(parts$vectors, z - K %*% idle %*% crossprod(idle, x))
  }
  structure(sum(along[!null]^2 / parts$values[!null]), singular = any(null))
}

# One hypothesis's statistic in each resample. sigmas holds their covariances, if they matter.
qm_statistic <- function(h, e, statistic, sigmas) {
  parts <- lapply(h$blocks, qm_contrasts, e, echelon = statistic != "ats")
  z <- do.call(rbind, do.call(c, lapply(parts, `[[`, "z")))
  if (statistic == "ats") {
    trace <- colSums(diag(h$full) * e$v)
    if (h$linked) trace <- qm_cleaned(vapply(sigmas, function(s) sum(h$full * s), 0), 1e-12 * trace)
    return(ifelse(colSums(z^2) > 0, colSums(z^2) / abs(trace), 0))
  }
  values <- Reduce(`+`, lapply(parts, qm_mats))
  if (!h$linked) return(values)
  K <- array(0, c(h$rank, dim(e$x)))
  x <- e$x
  a <- 0
  for (part in parts) {
    x[part$places, ] <- part$x
    for (row in part$rows) K[a <- a + 1, part$places, ] <- row
  }
  forms <- lapply(seq_along(values), function(b) {
    qm_wald(matrix(K[, , b], h$rank), z[, b], x[, b], sigmas[[b]])
  })
  # The pseudo-inverse would discard a difference between estimates that do not vary.
  values <- ifelse(is.infinite(values), Inf, unlist(forms))
  structure(values, singular = attr(forms[[1]], "singular"))
}

# ---- The test ----

# observed holds the data's estimates, and resample(count) gives those of so many resamples.
qm_test <- function(sample, observed, resample, labels, hypothesis, statistic, resampling,
                    n_resamples, seed) {
  qm_choice(statistic, c("mats", "ats", "wts"))
  if (!is.numeric(n_resamples) || !isTRUE(n_resamples >= 1 & n_resamples %% 1 == 0)) {
    qm_stop("n_resamples is a whole number from 1 up")
  }
  size <- nrow(observed$x)
  cells <- length(sample$n)
  if (is.null(hypothesis)) hypothesis <- qm_term_matrices(sample$conditions, sample$terms)
  if (!is.list(hypothesis) || is.data.frame(hypothesis)) hypothesis <- list(H = hypothesis)
  if (is.null(names(hypothesis))) names(hypothesis) <- paste0("H", seq_along(hypothesis))
  widths <- unique(c(cells, nrow(sample$conditions), size / length(labels), size))
  hypotheses <- Map(function(H, name) {
    H <- as.matrix(rbind(H))
    if (!ncol(H) %in% widths) qm_stop(name, " needs ", paste(widths, collapse = " or "), " columns")
    h <- qm_hypothesis(H, size, cells)
    if (resampling == "permutation") qm_check_permutation(h, name, statistic, cells)
    c(h, linked = switch(statistic, mats = FALSE, ats = h$mixes_columns, wts = h$shares_cells))
  }, hypothesis, names(hypothesis))
  linked <- any(vapply(hypotheses, `[[`, NA, "linked"))
  statistics <- function(e) {
    sigmas <- if (linked) lapply(seq_len(ncol(e$x)), e$covariance)
    lapply(hypotheses, qm_statistic, e, statistic, sigmas)
  }
  found <- statistics(observed)
  batch <- max(1, 1e6 %/% (length(sample$values) * length(labels) + size^2))
  counts <- diff(unique(c(seq(0, n_resamples, by = batch), n_resamples)))
  null <- qm_with_seed(seed, do.call(rbind, lapply(counts, function(count) {
    do.call(cbind, statistics(resample(count)))
  })))
  value <- vapply(found, c, 0)
  # A resample that equals the observed statistic but for rounding is a tie, and ties count.
  exceedances <- colSums(null >= rep(value * (1 - 1e-9) - 1e-12, each = n_resamples))
  p <- (1 + exceedances) / (n_resamples + 1)
  table <- data.frame(statistic = value, pvalue = p, mc_se = sqrt(p * (1 - p) / n_resamples),
                      df = vapply(hypotheses, `[[`, 0, "rank"))
  if (statistic == "wts") table$pvalue_chi2 <- stats::pchisq(value, table$df, lower.tail = FALSE)
  columns <- rep(sample$responses, each = length(labels))
  if (length(labels) > 1) columns <- paste(columns, labels)
  estimates <- matrix(observed$x, nrow(sample$rows), byrow = TRUE, dimnames = list(NULL, columns))
  repaired <- linked && !is.null(attr(observed$covariance(1), "repaired"))
  fit <- structure(class = "qmanova", list(
    title = sprintf("%s of %s, %.0f resamples (%s)", toupper(statistic), toString(labels),
                    n_resamples, resampling),
    table = table, n = sample$n, null = null,
    estimates = data.frame(sample$rows, estimates, row.names = NULL, check.names = FALSE),
    notes = "A covariance estimate was not positive definite, and was repaired."[repaired],
    warnings = qm_doubts(sample$rows, columns, observed$v, found, null)
  ))
  for (text in fit$warnings) warning(text, call. = FALSE)
  fit
}

qm_doubts <- function(rows, columns, variances, found, null) {
  places <- outer(columns, do.call(paste, c(unname(rows), sep = ":")), paste, sep = " in ")
  singular <- vapply(found, function(value) isTRUE(attr(value, "singular")), NA)
  say <- function(text, names) if (length(names)) sprintf(text, toString(names, width = 120))
  c(say("The variance estimate is zero for %s, because of ties.", places[c(variances) == 0]),
    say("The covariance matrix is singular for %s: prefer the MATS.", names(found)[singular]),
    say("Over 1 %% of the resamples for %s are infinite, which puts a floor under the p-value.",
        names(found)[colMeans(is.infinite(null)) > 0.01]))
}

# ---- Rscript ----

# Labels keep their spelling, so 1.1 and 1.10 stay apart. NA is a label too, except in a file that
# quotes its text, as R writes it.
qm_read <- function(file, responses) {
  quoted <- grepl('"', readLines(file, 1), fixed = TRUE, useBytes = TRUE)
  data <- utils::read.csv(file, check.names = FALSE, colClasses = "character", strip.white = TRUE,
                          na.strings = c("", "NA"[quoted]), encoding = "UTF-8")
  names(data) <- sub("^\ufeff", "", names(data))
  data[] <- Map(function(text, name) {
    if (name %in% responses) return(utils::type.convert(text, as.is = TRUE))
    labels <- unique(text[!is.na(text)])
    numbers <- suppressWarnings(as.numeric(labels))
    if (anyNA(numbers)) text else factor(text, labels[order(numbers, labels, method = "radix")])
  }, data, names(data))
  data
}

qm_main <- function(words) {
  known <- c(setdiff(names(formals(quantile_manova))[-(1:2)], "hypothesis"), "output")
  usage <- paste("usage: Rscript qmanova.R DATA.csv FORMULA [--OPTION VALUE]...\noptions:",
                 toString(chartr("_", "-", known)), "\nLists take commas; output is a CSV file.")
  if (any(words %in% c("-h", "--help"))) return(writeLines(usage))
  if (length(words) < 2 || length(words) %% 2) qm_stop(usage)
  pairs <- matrix(words[-(1:2)], 2)
  given <- stats::setNames(as.list(pairs[2, ]), chartr("-", "_", sub("^--", "", pairs[1, ])))
  if (!all(names(given) %in% known)) qm_stop(usage)
  for (name in intersect(names(given), c("quantile", "within"))) {
    given[[name]] <- trimws(strsplit(given[[name]], ",")[[1]])
  }
  if (is.null(given$seed)) given$seed <- sample.int(.Machine$integer.max, 1)
  for (name in intersect(names(given), c("seed", "n_resamples"))) {
    given[[name]] <- suppressWarnings(as.numeric(given[[name]]))
    if (!isTRUE(given[[name]] %% 1 == 0)) qm_stop(name, " is a whole number")
  }
  if (!file.exists(words[1])) qm_stop("there is no file ", words[1])
  output <- given$output
  if (length(output) && file.exists(output)) qm_stop(output, " exists already")
  data <- qm_read(words[1], all.vars(stats::as.formula(words[2])[[2]]))
  fit <- do.call(quantile_manova, c(list(words[2], data), given[names(given) != "output"]))
  print(fit)
  cat(sprintf("\nSeed: %.0f\n", given$seed))
  table <- cbind(term = rownames(fit$table), fit$table)
  if (length(output)) utils::write.csv(table, output, row.names = FALSE)
}

if (sys.nframe() == 0L && !interactive()) qm_main(commandArgs(trailingOnly = TRUE))
