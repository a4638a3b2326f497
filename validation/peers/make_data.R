# Makes the artificial data sets of the comparisons: Rscript validation/peers/make_data.R FOLDER
# They are unbalanced, skewed and heteroscedastic, so that no slip can cancel out.

folder <- commandArgs(trailingOnly = TRUE)[1]
save <- function(data, name) {
  write.csv(data, file.path(folder, paste0(name, ".csv")), row.names = FALSE, quote = FALSE)
}
set.seed(1)

cells <- expand.grid(c = c("c1", "c2"), b = c("b1", "b2", "b3"), a = c("a1", "a2"))[3:1]
cell <- sample(rep(1:12, c(7, 9, 8, 12, 10, 7, 11, 8, 9, 13, 7, 10)))
n <- length(cell)
shared <- rexp(n)
factorial <- cells[cell, ]
factorial$ab <- paste0(factorial$a, factorial$b)
factorial$y1 <- round((shared + rexp(n)) * (1 + cell %% 3) + 0.1 * cell, 3)
factorial$y2 <- round(10 - shared + rt(n, 3) * (1 + cell %% 2), 3)
factorial$y3 <- round(100 * rlnorm(n, 0, 0.5) + 20 * shared, 3)
factorial$total <- factorial$y1 + factorial$y2
factorial$rating <- 1 + rbinom(n, 4, 0.6)
# These two reach every fall-back of bw.nrd0: no IQR, no deviation, and nothing but zeros.
factorial$rare <- rbinom(n, 1, 0.1)
factorial$dose <- ifelse(factorial$a == "a1", 0, 2.5)
save(factorial, "factorial")

g <- rep(c("g1", "g2", "g3"), c(4, 3, 5))
save(data.frame(g, y = round(matrix(rnorm(12 * 12), 12) + rexp(12), 3)) |>
  setNames(c("g", paste0("y", 1:12))), "few")

group <- rep(c(1, 2, 3, 4), c(8, 11, 9, 12))
visits <- expand.grid(side = c("left", "right"), time = 1:3, id = seq_along(group))[3:1]
own <- group[visits$id]
visits$group <- c("control", "control", "treated", "treated")[own]
visits$site <- c("north", "south", "north", "south")[own]
level <- rexp(length(group))[visits$id]
visits$y1 <- round(level * visits$time + rnorm(nrow(visits)) * own - visits$time, 3)
visits$y2 <- round(5 - 2 * level + rexp(nrow(visits)) * (1 + (visits$side == "left") / 4), 3)
save(visits[sample(nrow(visits)), ], "visits")

sizes <- c(25, 100, 101, 1001)
save(data.frame(g = rep(paste0("n", sizes), sizes), y = round(rlnorm(sum(sizes)), 4)), "large")
