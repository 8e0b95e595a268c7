# Times one call of an R package. Usage: Rscript speed_peers.R package task folder repeats
# Each <name>.input in the folder is a matrix: its number of rows, then its columns, as doubles.
arguments <- commandArgs(trailingOnly = TRUE)
suppressMessages(library(arguments[1], character.only = TRUE))
folder <- arguments[3]

for (path in list.files(folder, pattern = "[.]input$", full.names = TRUE)) {
  numbers <- readBin(path, "double", file.size(path) / 8)
  assign(sub("[.]input$", "", basename(path)), drop(matrix(numbers[-1], nrow = numbers[1])))
}

plain_lasso <- function(response, family, penalties) {
  glmnet(X, response, family = family, lambda = penalties, intercept = FALSE,
         standardize = FALSE, thresh = tolerance, maxit = 1e7)$beta
}

# The square-root lasso is the lasso whose penalty is in proportion to its own residuals.
scaled_lasso <- function(response) {
  spread <- sqrt(mean(response^2))
  repeat {
    coef <- as.numeric(plain_lasso(response, "gaussian", penalties * spread))
    previous <- spread
    spread <- sqrt(mean((response - X %*% coef)^2))
    if (spread > previous * (1 - 1e-4)) return(coef)
  }
}

task <- switch(arguments[2],
  grp = function() GRPtest(X, y, fam = "binomial", nsplits = 5),
  grp_group = function() GRPgrouptest(X, y, fam = "binomial", G = 5:ncol(X), B = 999),
  nonlinear = function() RPtest(X, y, test = "nonlin", B = 249),
  group = function() RPtest(X, y, test = "group", x_alt = X_alt, B = 249),
  single = function() RPtest_single(X, y, B = 100),
  heteroscedastic = function() RPtest(X, y, test = "hetero", B = 249),
  gaussian = function() plain_lasso(y, "gaussian", penalties),
  binomial = function() plain_lasso(y, "binomial", penalties),
  square_root = function() apply(y, 2, scaled_lasso)
)

set.seed(0)
if (arguments[1] == "glmnet") invisible(task())  # its first call loads Matrix methods
seconds <- numeric(as.integer(arguments[4]))
for (run in seq_along(seconds)) {
  start <- Sys.time()
  value <- task()
  seconds[run] <- as.numeric(Sys.time() - start, units = "secs")
}
writeBin(c(seconds, as.numeric(as.matrix(value))), file.path(folder, "output"))
