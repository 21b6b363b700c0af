# Writes generated, unbalanced tables to data/ and emmeans' answers for them in means.json. Run it in this folder:
#   Rscript make_means.R
# It needs emmeans and jsonlite. The tests read only what it wrote.
suppressMessages({library(emmeans); library(jsonlite); library(splines)})
set.seed(1)
generated <- function(n) {
  d <- data.frame(
    a = sample(c("a1", "a2", "a3"), n, TRUE, c(0.5, 0.3, 0.2)), b = sample(c("b1", "b2"), n, TRUE, c(0.7, 0.3)),
    site = sample(c("s1", "s2", "s3", "s4"), n, TRUE, 4:1), age = round(rlnorm(n, 3, 0.6), 2),
    z = round(rnorm(n), 3), smokes = rbinom(n, 1, 0.25)
  )
  d$y <- round(rnorm(n) + 2 * log(d$age) + (d$a == "a1") * (1 + (d$b == "b1")) + d$smokes + 3 * (d$site == "s4"), 3)
  d
}
# Each adjustment as wilks writes it, and as R does.
covariates <- c(
  "age" = "age", "log(age) + z" = "log(age) + z", "smokes + a:z + z" = "smokes + a:z + z",
  "poly(age, 2)" = "poly(age, 2)", "bs(age, df=4)" = "bs(age, df=4)", "age + I(age**2)" = "age + I(age^2)",
  "scale(log(age)) * z" = "scale(log(age)) * z", "I(smokes * z) + sqrt(age)" = "I(smokes * z) + sqrt(age)"
)
cases <- list()
for (n in c(70, 140)) {
  d <- generated(n)
  write.csv(d, sprintf("data/generated%d.csv", n), row.names = FALSE)
  for (factors in c("a + b", "a * b")) for (name in names(covariates)) for (strata in c(FALSE, TRUE)) {
    fit <- lm(as.formula(paste("y ~", factors, "+", covariates[[name]], if (strata) "+ site")), d)
    marginal <- function(spec) suppressMessages(emmeans(fit, spec))
    cases[[length(cases) + 1]] <- list(
      table = sprintf("generated%d", n), formula = paste("y ~", factors, "+", name), strata = strata,
      a = summary(marginal(~a))$emmean, cells = summary(marginal(~ b * a))$emmean,
      pairs = summary(pairs(marginal(~a)))$estimate, by = summary(pairs(marginal(~ a | b)))$estimate
    )
  }
}
write_json(cases, "means.json", digits = 12, auto_unbox = TRUE)
