# The tests of means in base R, on the pipeline of qmanova.R. Source that file first.
# Part of qmanova, under the BSD 3-Clause licence.
#
#   mean_manova(cbind(mb, bh, bl, nh) ~ epoch, skulls, resampling = "wild", seed = 1)

# The arguments and the result are those of quantile_manova. compat = "MANOVA.RM" imitates that
# package's wild bootstrap and its count of exceedances; its nested hypotheses are not imitated.
mean_manova <- function(formula, data, statistic = "mats", resampling = "parametric",
                        n_resamples = 9999, seed = NULL, subject = NULL, within = NULL,
                        hypothesis = NULL, compat = NULL) {
  qm_choice(resampling, c("parametric", "wild", "bootstrap", "permutation"))
  if (!is.null(compat)) qm_choice(compat, "MANOVA.RM")
  sample <- qm_sample(formula, data, subject, within)
  n <- sample$n
  cell <- rep(seq_along(n), n)
  observed <- qm_by_cell(sample, matrix(seq_along(cell)), qm_mean_cell)
  imitates <- !is.null(compat) && resampling == "wild"
  residuals <- lapply(seq_along(n), function(i) {
    y <- sample$values[cell == i, , drop = FALSE]
    # MANOVA.RM's means are recycled down the columns.
    if (imitates) y - colMeans(y) else qm_deviations(y)
  })
  centred <- list(n = n, values = do.call(rbind, residuals))
  roots <- if (resampling == "parametric") lapply(residuals, qm_root)
  # Residuals carry the rounding error of the values that they came from.
  inherited <- if (resampling == "permutation") 0 else c(observed$noise)
  like_rm <- imitates && statistic != "mats" && nrow(sample$conditions) > length(n) &&
    ncol(sample$values) * length(n) == nrow(sample$conditions)
  resample <- function(count) {
    drawn <- switch(resampling,
      bootstrap = qm_by_cell(centred, qm_draw(n, resampling, count), qm_mean_cell),
      permutation = qm_by_cell(sample, qm_draw(n, resampling, count), qm_mean_cell),
      wild = qm_wild(residuals, cell, count),
      parametric = qm_parametric(roots, n, count)
    )
    drawn$noise <- drawn$noise + inherited
    if (like_rm) {  # RM() keeps the data's covariances in every wild resample
      drawn$v[] <- observed$v
      drawn$covariance <- function(b) observed$covariance(1)
    }
    drawn
  }
  fit <- qm_test(sample, observed, resample, "mean", hypothesis, statistic, resampling,
                 n_resamples, seed)
  if (!is.null(compat)) {
    p <- colMeans(fit$null > rep(fit$table$statistic * (1 + 1e-9) + 1e-12, each = n_resamples))
    fit$table[c("pvalue", "mc_se")] <- list(p, sqrt(p * (1 - p) / n_resamples))
  }
  fit
}

# Each column less its mean; exactly zero where only rounding separates them.
qm_deviations <- function(x) {
  shifted <- x - rep(x[1, ], each = nrow(x))
  noise <- 1e-15 * rep(colMeans(abs(x)), each = nrow(x))
  qm_cleaned(shifted - rep(colMeans(shifted), each = nrow(x)), noise)
}

# One cell's means, in the form of qm_cell.
qm_mean_cell <- function(columns) {
  n <- nrow(columns[[1]])
  each <- function(matrices, f) do.call(rbind, lapply(matrices, f))
  deviations <- lapply(columns, qm_deviations)
  stacked <- do.call(rbind, deviations)
  list(x = each(columns, colMeans), v = each(deviations, function(x) colSums(x^2)) / (n * (n - 1)),
       noise = each(columns, function(x) 2 * .Machine$double.eps * colMeans(abs(x))),
       covariance = function(b) crossprod(matrix(stacked[, b], n)) / (n * (n - 1)))
}

# Each subject's residuals get one Rademacher sign.
qm_wild <- function(residuals, cell, count) {
  signs <- matrix(2 * stats::rbinom(length(cell) * count, 1, 0.5) - 1, length(cell))
  qm_join(lapply(seq_along(residuals), function(i) {
    own <- signs[cell == i, , drop = FALSE]
    qm_mean_cell(lapply(seq_len(ncol(residuals[[i]])), function(j) own * residuals[[i]][, j]))
  }))
}

# F with F F' the sample covariance: its Cholesky factor, without the columns that are zero. Unlike
# a root from eigenvectors it is unique, so the resamples do not depend on the LAPACK at hand.
qm_root <- function(residuals) {
  n <- nrow(residuals)
  root <- matrix(0, ncol(residuals), min(ncol(residuals), n - 1))
  axes <- list()
  for (a in seq_len(ncol(residuals))) {
    rest <- residuals[, a]
    for (i in seq_along(axes)) {
      root[a, i] <- sum(rest * axes[[i]])
      rest <- rest - root[a, i] * axes[[i]]
    }
    if (sum(rest^2) > 1e-12 * sum(residuals[, a]^2) && length(axes) < ncol(root)) {
      axes <- c(axes, list(rest / sqrt(sum(rest^2))))
      root[a, length(axes)] <- sqrt(sum(rest^2))
    }
  }
  root / sqrt(n - 1)
}

# Normal samples with each cell's covariance: for each resample and cell, rank x n normal draws.
qm_parametric <- function(roots, n, count) {
  cell <- rep(seq_along(n), n * vapply(roots, ncol, 0))
  normal <- matrix(stats::rnorm(length(cell) * count), length(cell))
  qm_join(lapply(seq_along(n), function(i) {
    draws <- aperm(array(normal[cell == i, ], c(n[i], ncol(roots[[i]]), count)), c(1, 3, 2))
    values <- tcrossprod(matrix(draws, n[i] * count), roots[[i]])
    qm_mean_cell(lapply(seq_len(ncol(values)), function(j) matrix(values[, j], n[i])))
  }))
}
