# Writes the tables in data/ and R's answers for them in values.json. Run it in this folder:
#   Rscript make.R
# It needs car, MASS and jsonlite. The tests read only what it wrote.
suppressMessages({library(car); library(jsonlite)})
options(contrasts = c("contr.sum", "contr.poly"))

tables <- list(
  iris = setNames(iris, c("sepal_length", "sepal_width", "petal_length", "petal_width", "species")),
  cars = transform(mtcars, cyl = paste0("c", cyl), am = ifelse(am == 1, "manual", "automatic")),
  crabs = MASS::crabs[MASS::crabs$index > 3 * as.integer(interaction(MASS::crabs$sp, MASS::crabs$sex)), ],
  soils = Soils[-c(1, 2, 7, 20, 33), ],
  baumann = setNames(Baumann, gsub(".", "_", names(Baumann), fixed = TRUE)),
  obrien = setNames(OBrienKaiser, gsub(".", "_", names(OBrienKaiser), fixed = TRUE)),
  savings = LifeCycleSavings
)
tables$soils$Depth <- paste0("d", as.integer(tables$soils$Depth))
tables$obrien[] <- lapply(tables$obrien, function(x) if (is.factor(x)) factor(as.character(x)) else x)
dir.create("data", showWarnings = FALSE)
for (name in names(tables)) write.csv(tables[[name]], sprintf("data/%s.csv", name), row.names = FALSE)

criteria <- c(lr = "Wilks", pillai = "Pillai", `hotelling-lawley` = "Hotelling-Lawley", roy = "Roy")
figures <- function(H, E, q, df) {
  roots <- Re(eigen(solve(E, H), only.values = TRUE)$values)
  tests <- list(car:::Wilks, car:::Pillai, car:::HL, car:::Roy)
  setNames(lapply(tests, function(test) {
    x <- test(roots, q, df)
    list(statistic = x[1], F = x[2], pvalue = pf(x[2], x[3], x[4], lower.tail = FALSE))
  }), names(criteria))
}
anova_terms <- function(a) setNames(lapply(seq_along(a$terms), function(i) {
  figures(a$SSP[[i]], if (a$repeated) a$SSPE[[i]] else a$SSPE, a$df[[i]], a$error.df)
}), a$terms)
sequential <- function(fit) {
  by_test <- lapply(criteria, function(test) summary(manova(fit), test = test)$stats)
  terms <- head(rownames(by_test$lr), -1)
  setNames(lapply(terms, function(term) lapply(by_test, function(s) {
    list(statistic = s[term, 2], F = s[term, 3], pvalue = s[term, 6])
  })), terms)
}
model <- function(table, formula) {
  fit <- lm(as.formula(formula), tables[[table]])
  list(table = table, formula = formula, types = list(
    `1` = sequential(fit), `2` = anova_terms(Anova(fit, type = 2)), `3` = anova_terms(Anova(fit, type = 3))))
}
models <- list(
  model("iris", "cbind(sepal_length, sepal_width, petal_length, petal_width) ~ species"),
  model("cars", "cbind(mpg, log(hp), qsec) ~ cyl * am + wt"),
  model("cars", "cbind(mpg, disp, qsec) ~ am + poly(wt, 2) + am:drat"),
  model("crabs", "cbind(FL, RW, CW, BD) ~ sp * sex + CL"),
  model("crabs", "cbind(FL, RW, CW, BD) ~ sp / sex"),
  model("soils", "cbind(N, P, Ca, Mg, K, Na) ~ Contour * Depth + pH"),
  model("baumann", "cbind(post_test_1, post_test_2, post_test_3) ~ group * pretest_1 + pretest_2")
)

fit <- lm(cbind(pre_1, pre_2, pre_3, pre_4, pre_5) ~ treatment * gender, tables$obrien)
repeated <- lapply(c(`2` = 2, `3` = 3), function(type) {
  a <- Anova(fit, idata = data.frame(hour = factor(1:5)), idesign = ~hour, type = type)
  s <- suppressWarnings(summary(a))
  rows <- function(m) apply(unclass(m), 1, as.list)
  list(terms = anova_terms(a), univariate = rows(s$univariate.tests), adjusted = rows(s$pval.adjustments),
       mauchly = s$sphericity.tests[1, 1])
})

fit <- lm(cbind(mpg, hp, qsec) ~ cyl + wt, tables$cars, contrasts = list(cyl = "contr.treatment"))
h <- linearHypothesis(fit, c("cylc6 = cylc8", "wt = 0"))
setosa <- as.matrix(iris[1:50, 1:4])
values <- list(
  models = models, repeated = repeated,
  constraints = figures(h$SSPH, h$SSPE, h$df, h$df.residual), coefficients = unname(coef(fit)),
  mauchly = unname(mauchly.test(lm(setosa ~ 1))$statistic),
  hotelling = 50 * mahalanobis(colMeans(setosa), c(5, 3.4, 1.5, 0.25), cov(setosa)),
  cancor = cancor(tables$savings[, 2:3], tables$savings[, -(2:3)])$cor
)
write_json(values, "values.json", digits = I(15), auto_unbox = TRUE)
