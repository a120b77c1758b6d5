# Makes the fits in this folder from simulated data: Rscript make.R [FOLDER] [whole]
# Beside each NAME.rds, NAME.csv holds the draws as the package's own accessor gives them.
# The kept files have functions of ours in place of the packages' own code. With `whole` nothing is taken out,
# and an rstan and a brms fit are made too, each holding its compiled model.
arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments)) setwd(arguments[1])
whole <- "whole" %in% arguments
set.seed(1)
fish <- data.frame(x = rnorm(12))
fish$y <- 1 + fish$x / 2 + rnorm(12, sd = 0.3)

keep <- function(name, fit, draws) {  # draws: iteration, chain, variable
  saveRDS(fit, paste0(name, ".rds"), compress = "xz")
  rows <- lapply(seq_len(dim(draws)[2]), function(chain) cbind(chain, draws[, chain, ]))
  write.csv(do.call(rbind, rows), paste0(name, ".csv"), row.names = FALSE)
}

# rjags's model is a list of compiled functions around a pointer. The three wrappers are not in Debian,
# so their lists are laid out here, as their sources lay them out, around a real model and its draws.
text <- "model { for (i in 1:12) { y[i] ~ dnorm(b[1] + b[2] * x[i], tau) }
  b[1] ~ dnorm(0, 0.1); b[2] ~ dnorm(0, 0.1); tau ~ dgamma(1, 1) }"
seeds <- lapply(1:2, function(seed) list(.RNG.name = "base::Mersenne-Twister", .RNG.seed = seed))
model <- rjags::jags.model(textConnection(text), fish, seeds, n.chains = 2, quiet = TRUE)
samples <- rjags::coda.samples(model, c("b", "tau"), 6, progress.bar = "none")
if (!whole) model <- local({
  pointer <- model$ptr()
  structure(list(ptr = compiler::cmpfun(function() pointer)), class = "jags")
})
sims <- aperm(as.array(samples), c(1, 3, 2))
dimnames(sims) <- list(NULL, NULL, coda::varnames(samples))
keep("jagsUI", structure(list(sims.list = list(tau = c(sims[, , "tau"])), samples = samples, model = model,
                              run.date = Sys.time()), class = "jagsUI"), sims)
bugs <- structure(list(n.chains = 2, sims.array = sims, sims.matrix = as.matrix(samples)), class = "bugs")
r2jags <- structure(list(model = model, BUGSoutput = bugs, DIC = FALSE), class = "rjags")
save(fish, text, r2jags, file = "R2jags.RData", compress = "xz")
saveRDS(structure(list(mcmc = samples, model = structure(text, class = "runjagsmodel"), hpd = 1, hpd = 2,
                       method.options = list(rjags = model)), class = "runjags"), "runjags.rds", compress = "xz")
saveRDS(model, "no_draws.rds", compress = "xz")

# What else a fit can hold, and a reader must step over.
nested <- compiler::cmpfun(eval(bquote(function(x) .(compiler::cmpfun(function(y) y + y))(x) + x)))
formals <- pairlist(a = 1)
attr(formals, "note") <- "a pairlist with an attribute"
odd <- list(nested = nested, raw = as.raw(1:3), base = sum, namespace = .BaseNamespaceEnv,
            package = as.environment("package:stats"), long = as.pairlist(as.list(1:3000)),
            formula = compiler::cmpfun(eval(bquote(function() .(y ~ x)))),
            listed = compiler::cmpfun(eval(bquote(function() f(.(formals))))))
setClass("Stock", representation(name = "character", harvest = "array", rule = "function"))
harvest <- structure(array(1:4 / 10, c(2, 2), list(age = 1:2, year = 2001:2002)), units = "f")
odd <- c(odd, list(stock = new("Stock", name = "plaice", harvest = harvest, rule = nested), table = fish))
suppressWarnings(saveRDS(odd, "odd.rds", compress = "xz"))
suppressWarnings(saveRDS(odd[c("nested", "raw", "stock")], "odd_ascii.rds", ascii = TRUE, compress = "xz"))

# A real stanfit, with its warm-up saved and some divergences, inside rstanarm's list.
arm <- suppressWarnings(rstanarm::stan_glm(y ~ x, data = fish, chains = 2, iter = 22, warmup = 10, thin = 2, seed = 1,
                                           save_warmup = TRUE, refresh = 0, adapt_delta = 0.4))
cat("rstanarm divergences:", rstan::get_num_divergent(arm$stanfit), "\n")
draws <- as.array(arm$stanfit)
if (!whole) {
  attr(arm$stanfit, "stanmodel") <- nested
  attr(arm$stanfit, ".MISC") <- new.env()
  arm <- structure(arm[c("coefficients", "formula", "data", "stanfit", "call")], class = class(arm))
}
keep("rstanarm", arm, draws)

if (whole) {
  if (!dir.exists(rstan::rstan_options("boost_lib"))) rstan::rstan_options(boost_lib = "/usr/include")  # Debian
  brm <- brms::brm(y ~ x + (1 | g), cbind(fish, g = rep(1:3, 4)), chains = 2, iter = 60, seed = 1, refresh = 0)
  keep("brms", brm, as.array(brm$fit))
  plain <- rstan::sampling(brm$fit@stanmodel, brms::standata(brm), chains = 3, iter = 50, thin = 3, refresh = 0)
  keep("stanfit", plain, as.array(plain))
}
