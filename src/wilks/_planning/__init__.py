"""Many calls of one question on simulated data: size, power and sample size."""
