"""The structure of one covariance, and the equality of several."""
