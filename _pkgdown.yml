template:
  bootstrap: 5

reference:
- title: Fit a model
  contents:
  - ggp_auto
  - ggp
  - ggp_time
  - ggp_methods
  - ggp_combinations
  - ggp_resume
  - stitchgp-package
- title: Describe your data
  contents:
  - ggp_data
  - families
  - censored
- title: Say which variables are related
  contents:
  - graphs
  - graph_learn
  - graph_spectral
  - graph_factor
  - graph_var
- title: Choose a covariance and priors
  contents:
  - cov_matern
  - cov_dagar
  - ggp_priors
  - prior_families
- title: Read a fit
  contents:
  - summary.ggp
  - coef.ggp
  - edge_probabilities
  - partial_correlations
  - cross_covariance
  - covariate_effects
  - as.matrix.ggp
  - tidiers
- title: Predict and map
  contents:
  - predict.ggp
  - plot.ggp
  - relative_risk
  - factor_surfaces
  - latent_field
- title: Check and compare fits
  contents:
  - ggp_cv
  - log_lik.ggp
  - fitted.ggp
  - pp_check.ggp
- title: Simulate
  contents:
  - ggp_process
  - stitch

articles:
- title: Learn the package
  navbar: ~
  contents:
  - stitchgp
  - choosing
  - maps
  - convergence
  - glossary
- title: Analyse your kind of data
  navbar: Kinds of data
  contents:
  - survey
  - detection-limits
  - community
  - areas
  - time-series
  - large-data
- title: Refine a model
  navbar: Refine a model
  contents:
  - graphs
  - effects
- title: Understand the methods
  navbar: Methods
  contents:
  - model
  - spbayes
