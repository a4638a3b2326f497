"""The bridge to R: the only place that imports rpy2, and only once R is needed."""
