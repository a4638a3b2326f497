# What `qmanova validate` asks of R's own functions and of GFD. `values` has a row for each subject,
# and `cell` says which cell it is in.

# One vector that runs over cells, then columns, then whatever `summarise` gives.
each_column <- function(values, cell, summarise) {
  unlist(lapply(split(seq_along(cell), cell), function(rows) {
    apply(values[rows, , drop = FALSE], 2, summarise)
  }), use.names = FALSE)
}

cell_means <- function(values, cell) each_column(values, cell, mean)

cell_bandwidths <- function(values, cell) each_column(values, cell, bw.nrd0)

cell_quantiles <- function(values, cell, levels, weights, type) {
  each_column(values, cell, function(x) weights %*% quantile(x, levels, type = type))
}

# Orthonormal columns that span those of x, and the rest of the space.
column_spaces <- function(x) {
  parts <- svd(x, nu = nrow(x))
  inside <- seq_len(sum(parts$d > 1e-10 * parts$d[1]))
  list(inside = parts$u[, inside, drop = FALSE], outside = parts$u[, -inside, drop = FALSE])
}

# H has a column for each cell and occasion. Its part on the occasions transforms the responses, and
# its part on the cells is the last term of a linear model.
classical_manova <- function(values, cell, H) {
  cells <- max(cell)
  parts <- array(t(H), c(ncol(H) / cells, cells, nrow(H)))
  within <- column_spaces(matrix(parts, dim(parts)[1]))$inside
  between <- column_spaces(matrix(aperm(parts, c(2, 1, 3)), cells))
  y <- values %*% (within %x% diag(ncol(values) / nrow(within)))
  tested <- between$inside[cell, , drop = FALSE]
  others <- between$outside[cell, , drop = FALSE]
  model <- if (ncol(others)) y ~ 0 + others + tested else y ~ 0 + tested
  if (ncol(y) > 1) {
    found <- summary(manova(model), tol = 1e-12)$stats["tested", ]
    return(found[c("Pillai", "approx F", "num Df", "den Df", "Pr(>F)")])
  }
  found <- anova(lm(model))[c("tested", "Residuals"), ]
  c(proportions(found[["Sum Sq"]])[1], found[1, "F value"], found$Df, found[1, "Pr(>F)"])
}

# `source` is the folder R/ of GFD's sources, where the package is not installed.
find_qanova <- function(source) {
  if (is.null(source)) return(GFD::QANOVA)
  gfd <- new.env()
  for (file in c("qanova.R", "qanova_statistics.R", "hypo_matrix.R")) {
    sys.source(file.path(source, file), gfd)
  }
  gfd$QANOVA
}

run_qanova <- function(formula, data, source, seed, ...) {
  set.seed(seed)
  fit <- find_qanova(source)(as.formula(formula), data, ...)
  data.frame(
    term = rownames(fit$statistics), statistic = fit$statistics[, 1], df = fit$statistics[, 2],
    pvalue_chi2 = fit$pvalues_stat, pvalue = fit$pvalues_per, row.names = NULL
  )
}
