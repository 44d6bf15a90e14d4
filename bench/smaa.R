# Times the package smaa at the standard error given as the argument. Standard input has the columns
# draw, option and criteria, in order of option and draw. Prints the seconds, the standard error, and
# each option's chance of first place.
rows <- read.delim(file("stdin"), header = FALSE)
wanted <- as.numeric(commandArgs(trailingOnly = TRUE))
draws <- length(unique(rows[[1]]))
criteria <- ncol(rows) - 2
values <- array(as.matrix(rows[-(1:2)]), c(draws, nrow(rows) / draws, criteria))

# One pass gives each draw one uniform weighting.
pass <- function() {
  weights <- matrix(rexp(draws * criteria), draws)
  smaa::smaa(values, weights / rowSums(weights))$ra[, 1]
}

set.seed(1)
error_of_one <- max(apply(replicate(200, pass()), 1, sd))
passes <- ceiling((error_of_one / wanted)^2)
seconds <- median(replicate(3, system.time(replicate(passes, pass()))[["elapsed"]]))
cat(seconds, error_of_one / sqrt(passes), rowMeans(replicate(passes, pass())), "\n")
