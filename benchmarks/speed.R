# CPU seconds for the screening alone of one nethet split: three calls, on u, on v and on both.
# Usage: Rscript speed.R network|regression FOLDER SPLITS, where FOLDER holds u1.csv, v1.csv, u2.csv, ...
suppressMessages({
  library(glasso)
  library(glmnet)
})
arguments <- commandArgs(trailingOnly = TRUE)

network <- function(y) {
  s <- cor(y)
  largest <- max(abs(s[upper.tri(s)]))
  depth <- if (ncol(y) > nrow(y)) 0.01 else 0.001
  penalties <- exp(seq(log(depth * largest), log(largest), length.out = 20))
  glassopath(s, rholist = penalties, penalize.diagonal = FALSE, trace = 0)
}
regression <- function(data) cv.glmnet(data[, -1], data[, 1])

screen <- get(arguments[1])
half <- function(name, split) as.matrix(read.csv(file.path(arguments[2], paste0(name, split, ".csv")), header = FALSE))
for (i in 1:2) screen(half("u", 1)[, 1:5]) # Loading and byte-compiling are not counted.

seconds <- sapply(seq_len(as.integer(arguments[3])), function(split) {
  u <- half("u", split)
  v <- half("v", split)
  used <- system.time({
    screen(u)
    screen(v)
    screen(rbind(u, v))
  })
  used[["user.self"]] + used[["sys.self"]]
})
cat(mean(seconds))
