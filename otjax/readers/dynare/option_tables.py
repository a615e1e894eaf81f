"""What each of Dynare's commands, options and `options_` fields means for a model that is read.

Each is followed, is harmless, or is warned of with what happens instead. One that is not here is warned of.
"Harmless" means that it changes no equation, value, prior or sample: it chooses Dynare's algorithm, or
its output. The lists follow the manual of Dynare 5.3, and the grammar of Dynare 6.
"""


def _words(*texts: str) -> frozenset[str]:
    return frozenset(" ".join(texts).split())


_SOLVER = """
    aim_solver dr dr_algo dr_cycle_reduction_tol dr_logarithmic_reduction_maxiter dr_logarithmic_reduction_tol
    fsolve_options homotopy_force_continue homotopy_mode homotopy_steps k_order_solver lyapunov
    lyapunov_complex_threshold lyapunov_doubling_tol lyapunov_fixed_point_tol markowitz maxit non_zero
    qz_zero_threshold schur_vec_tol solve_algo sylvester sylvester_fixed_point_tol tolf tolx
"""
_OUTPUT = """
    analytical_girf ar conditional_variance_decomposition contemporaneous_correlation diagonal_only dirname
    dr_display_tol drop emas_drop emas_girf emas_max_iter emas_tolf filtered_theoretical_moments_grid graph
    graph_format hp_ngrid irf irf_plot_threshold irf_shocks nocorr nodecomposition nodisplay nofunctions
    nograph nomodelsummary nomoments noprint periods print pruning replic simul simul_algo simul_replic
    simul_seed spectral_density tex
"""
_SEARCH_AND_SAMPLER = """
    additional_optimizer_steps analytic_derivation analytic_derivation_mode bayesian_irf
    brooks_gelman_plotrows conf_sig consider_all_endogenous consider_all_endogenous_and_auxiliary
    consider_only_observed constant cova_compute cpf_weights diffuse_kalman_tol distribution_approximation
    fast_kalman_filter filter_algorithm filter_covariance filter_decomposition filter_step_ahead filtered_vars
    forecast geweke_interval huge_number kalman_algo kalman_tol keep_kalman_algo_if_singularity_is_detected
    lik_algo load_mh_file load_results_after_load_mh mcmc_jumping_covariance mh_conf_sig mh_drop mh_init_scale
    mh_init_scale_factor mh_initialize_from_previous_mcmc mh_initialize_from_previous_mcmc_directory
    mh_initialize_from_previous_mcmc_prior mh_initialize_from_previous_mcmc_record mh_jscale mh_nblocks
    mh_posterior_mode_estimation mh_recover mh_replic mh_tune_guess mh_tune_jscale mode_check
    mode_check_neighbourhood_size mode_check_number_of_points mode_check_symmetric_plots mode_compute
    moments_varendo no_init_estimation_check_first_obs no_posterior_kernel_density nodiagnostic
    nonlinear_filter_initialization number_of_particles optim particle_filter_options plot_priors
    posterior_graph posterior_max_subsample_draws posterior_nograph posterior_sampler_options
    posterior_sampling_method proposal_approximation proposal_distribution raftery_lewis_diagnostics
    raftery_lewis_qrs resampling resampling_method resampling_threshold rescale_prediction_error_covariance
    selected_variables_only silent_optimizer smoothed_state_uncertainty smoother smoother_redux sub_draws
    taper_steps updated_covariance use_penalized_objective_for_hessian
    use_univariate_filters_if_singularity_is_detected
"""
#: The fields of `options_` that no command has as an option of the same name.
_ONLY_FIELDS = """
    aces_solver bayesian_th_moments block bnlms bvar bvar_prior_decay bvar_prior_flat bvar_prior_lambda
    bvar_prior_mu bvar_prior_omega bvar_prior_tau bvar_prior_train bvar_replic bytecode cmaes
    conditional_forecast conditional_variance_decomposition_dates console_mode convergence csminwel debug
    diffuse_filter discretionary_tol dp dr_cycle_reduction dr_logarithmic_reduction dynatol
    endo_vars_for_moment_computations_in_estimation endogenous_terminal_period ep estimation figures forecasts
    gmhmaxlik gpu gradient_epsilon gradient_method graph_save_formats graphics gstep harvey_scale_factor
    hessian impulse_responses initial_date initial_period jacobian_flag kalman lcppath linear
    linear_approximation lmmcp lyapunov_db lyapunov_fp lyapunov_srs marginal_data_density
    maximumnumberofmegabytes maxit_ maxnumberofbytes mcppath me_plot_tol mh_autocorrelation_function_size
    mh_nblck minimal_solving_periods minimal_workspace ms newrat nk no_graph no_homotopy nointeractive
    nonlinear_filter number_of_grid_points_for_kde optim_opt order osr parallel parallel_info parameter_set
    paramsubset particle particleswarm pfwee plot_shock_decomp prior_analysis_endo_var_list prior_draws
    prior_interval prior_mc ramsey recursive_estimation_restart riccati_tol rplottype rwgmh sampling_draws
    saopt scalv shock_decomp simplex simpsa slowc smpl solve_tolf solve_tolx solveopt spectraldensity
    stack_solve_algo steady steadystate sylvester_fp terminal_condition threads timing trace_plot_ma use_dll
    use_mh_covariance_matrix use_shock_groups verbosity warning_for_steadystate xtick xticklabel
    zero_moments_tolerance
"""
_MODEL = """
    balanced_growth_test_tol block bytecode cutoff differentiate_forward_vars linear linear_decomposition mfs
    no_static parallel_local_files static_mfs use_dll
"""

#: The options that choose the data and the sample, as numbers and as text. MATLAB code may set them too.
SAMPLE_NUMBERS = ("first_obs", "nobs", "prefilter", "presample", "loglinear", "logdata", "lik_init")
SAMPLE_TEXTS = ("datafile", "xls_sheet", "xls_range")
_SAMPLE = " ".join(SAMPLE_NUMBERS + SAMPLE_TEXTS)
#: These change only the moments that Dynare prints, so they are warned of when ours are asked for.
MOMENT_FILTERS = ("hp_filter", "one_sided_hp_filter", "bandpass_filter", "bandpass")
_MOMENT_FILTERS = " ".join(MOMENT_FILTERS)
#: The options of OccBin's own filters do no harm, since those are not run.
_OCCBIN = """
    simul_periods simul_maxit simul_check_ahead_periods simul_curb_retrench simul_debug
    simul_reset_regime_in_new_period simul_reset_check_ahead_periods filter_use_relaxation
    likelihood_check_ahead_periods likelihood_curb_retrench likelihood_inversion_filter likelihood_maxit
    likelihood_max_kalman_iterations likelihood_periodic_solution likelihood_periods
    likelihood_piecewise_kalman_filter smoother_check_ahead_periods smoother_curb_retrench smoother_debug
    smoother_inversion_filter smoother_maxit smoother_periodic_solution smoother_periods
    smoother_piecewise_kalman_filter
"""
_PLANNER = "planner_discount planner_discount_latex_name instruments"

#: For each statement that is followed, the options that are followed or harmless.
ACCEPTED = {
    "estimation": _words(_SAMPLE, "diffuse_filter", _SOLVER, _OUTPUT, _SEARCH_AND_SAMPLER),
    "data": _words("file first_obs nobs xls_sheet xls_range"),
    "stoch_simul": _words("linear loglinear order", _MOMENT_FILTERS, _SOLVER, _OUTPUT),
    "ramsey_policy": _words("linear loglinear order", _MOMENT_FILTERS, _PLANNER, _SOLVER, _OUTPUT),
    "ramsey_model": _words(_PLANNER),
    **dict.fromkeys(("steady", "check", "resid"), _words("nocheck noprint", _SOLVER)),
    **dict.fromkeys(("model", "model_options"), _words(_MODEL)),
    **dict.fromkeys(("initval", "endval"), _words("all_values_required")),
    "shocks": _words("overwrite surprise learnt_in"),
    **dict.fromkeys(("occbin_setup", "occbin_solver"), _words(_OCCBIN)),
    "estimated_params": _words("overwrite"),
    "estimated_params_init": _words("use_calibration"),
    "external_function": _words("name nargs first_deriv_provided second_deriv_provided"),
    **dict.fromkeys(("steady_state_model", "observation_trends"), _words()),
    **dict.fromkeys(("estimated_params_bounds", "estimated_params_remove"), _words()),
}
#: In lower case.
ACCEPTED_FIELDS = _words(_SAMPLE, _MOMENT_FILTERS, _SOLVER, _OUTPUT, _SEARCH_AND_SAMPLER, _ONLY_FIELDS)

_UNSCALED = "responses are to one s.d., in the variables' own units"
_NO_DSGE_VAR = "the model itself is estimated, not a DSGE-VAR"
_DECLARED_PRIORS = "only the declared priors are used"
_OWN_START = "the search starts from the file's own initial values"
#: The options and fields that matter in Dynare and are not followed, with what happens instead.
NOT_FOLLOWED = {
    **dict.fromkeys(("relative_irf", "irf_in_percent", "stderr_multiples", "irf_opt"), _UNSCALED),
    **dict.fromkeys(("dsge_var", "dsge_varlag"), _NO_DSGE_VAR),
    **dict.fromkeys(
        ("endogenous_prior", "endogenous_prior_restrictions", "prior_restrictions"), _DECLARED_PRIORS
    ),
    **dict.fromkeys(("mode_file", "initialize_estimated_parameters_with_the_prior_mode"), _OWN_START),
    "use_calibration_initialization": "give use_calibration to estimated_params_init",
    "conditional_likelihood": "the likelihood is the Kalman filter's, not one given the first observation",
    "noconstant": "the observables keep their steady state as their mean",
    "last_obs": "give nobs, or cut the data yourself",
    **dict.fromkeys(("series", "dataset"), "give the data yourself"),
    "prior_trunc": "priors are cut only at the declared bounds",
    "heteroskedastic_filter": "the shocks' variances are constant",
    "order": "the model is solved to the order that you give with {order}, 1 or 2",
    "partial_information": "agents see every variable",
    "qz_criterium": "a root is unstable if it lies outside the unit circle",
    **dict.fromkeys(("ramsey_policy", "discretionary_policy", "timeless", "instruments"), "use ramsey_model"),
    **dict.fromkeys(("varobs", "varobs_id"), "the observables are those of varobs"),
    "occbin": "only the options of occbin_setup and occbin_solver are followed",
    "simul_periodic_solution": "a search that cycles is an error, since none of its guesses is a solution",
    "simul_max_check_ahead_periods": "the constraints are checked at least 200 periods ahead",
    "pac": "the equations are taken as they are written",
    **dict.fromkeys(
        ("initval_file", "logged_steady_state", "steadystate_partial"), "the steady state is found as usual"
    ),
}

#: The commands and blocks that only compute or show something, and leave the model as it is.
HARMLESS_COMMANDS = _words("""
    bvar_density bvar_forecast bvar_irf compilation_setup conditional_forecast conditional_forecast_paths
    det_cond_forecast dsample epilogue evaluate_planner_objective extended_path forecast generate_irfs histval
    histval_file init2shocks initial_condition_decomposition matched_irfs matched_irfs_weights matched_moments
    model_comparison model_diagnostics model_info ms_compute_mdd ms_compute_probabilities ms_estimation
    ms_forecast ms_irf ms_simulation ms_variance_decomposition occbin_graph
    occbin_write_regimes optim_weights osr_params osr_params_bounds pac_target_info perfect_foresight_setup
    perfect_foresight_with_expectation_errors_setup periods plot_conditional_forecast plot_shock_decomposition
    posterior_function print_bytecode_dynamic_model print_bytecode_static_model prior_function rplot sbvar
    set_time shock_groups smoother2histval squeeze_shock_decomposition svar svar_global_identification_check
    svar_identification trend_component_model var_model write_latex_dynamic_model write_latex_original_model
    write_latex_static_model write_latex_steady_state_model
""")
#: These write the file that they name.
WRITING_COMMANDS = _words("dynasave dynatype save_params_and_steady_state")
SIMULATING_COMMANDS = _words(
    "simul perfect_foresight_solver perfect_foresight_with_expectation_errors_solver"
)
#: These leave parameters or options of their own behind, for the commands that follow.
LINGERING_COMMANDS = _words("""
    calib_smoother dynare_sensitivity identification load_params_and_steady_state method_of_moments osr
    realtime_shock_decomposition sensitivity shock_decomposition
""")
#: The statements that matter in Dynare and are not followed, with what happens instead.
WARNED_COMMANDS = {
    "filter_initial_state": "filters start from the steady state, so the likelihood differs from Dynare's",
    "mshocks": "deterministic shocks are skipped",
    "initval_file": "the search for the steady state starts from initval",
    "varexobs": "only the variables of varobs are observed",
    **dict.fromkeys(("irf_calibration", "moment_calibration"), _DECLARED_PRIORS),
}
