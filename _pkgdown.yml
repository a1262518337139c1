template:
  bootstrap: 5

reference:
  - title: Designs
    contents: [designs, randomize, balance_table]
  - title: Estimators of means, risks and rates
    contents: [adjust_linear, adjust_glm, adjust_mh, adjust_ml, adjust_mixed, adjust_repeated, adjust_custom]
  - title: Estimators from ranks and event times
    contents: [adjust_ordinal, adjust_wins, adjust_survival, adjust_hazard, adjust_incidence, adjust_recurrent, quantile.trial_fit]
  - title: Learners
    contents: [learners, learner_custom]
  - title: Missing data
    contents: [adjust_imputed, tipping_point, pool_fits]
  - title: Comparisons and tests
    contents: [compare_arms, trial_comparison, test_arms, test_subgroups, randomization_test, joint_fit, interim_test]
  - title: Reports
    contents: [report_table, write_table, plot.trial_fit, autoplot.trial_fit, as_ard]
  - title: Working with a fit
    contents: [trial_fit, working_model, update.trial_fit, tidy.trial_fit, other_packages]
  - title: Plans and simulations
    contents: [analysis_plan, joint_plan, write_plan, sample_size, scenario, simulate_trials, simulate_interim]
  - title: RobinCar and RobinCar2
    contents: [robincar_glm, robincar_SL, robincar_tte, car_sr, robin_glm, robin_surv, robin_contrasts, glm_data, pipe]
  - title: The package
    contents: [trialadjust-package, formulas, validation_report]

articles:
  - title: First
    navbar: First
    contents: [trialadjust, submission]
  - title: Outcomes
    navbar: Outcomes
    contents: [binary-and-counts, repeated-measures, event-times, ordinal-outcomes]
  - title: Designs
    navbar: Designs
    contents: [designs, clusters, endpoints, interim]
  - title: Analysis
    navbar: Analysis
    contents: [subgroups, missing-data, learners]
  - title: Other software
    navbar: Other software
    contents: [sas, migration]
  - title: Evidence
    navbar: Evidence
    contents: [methods, speed, installing]
  - title: The five papers
    navbar: The five papers
    contents: [paper-ye, paper-bannick, paper-wang, paper-tu, paper-wang-li]
