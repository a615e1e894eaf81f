% Writes dynare.json, after: dynare policy
names = M_.endo_names(1:M_.orig_endo_nbr);
reference = struct('forecast', oo_.forecast.Mean, 'smoothed', oo_.SmoothedVariables, 'updated', oo_.UpdatedVariables);

% Dynare averages over random shocks. With none, its conditional forecast is the mean itself.
eval('function x = randn(varargin), x = zeros(varargin{:}); end');
imcforecast(constrained_paths_, constrained_vars_, options_cond_fcst_);
reference.scenario = oo_.conditional_forecast.cond.Mean;
reference.controlled = oo_.conditional_forecast.controlled_exo_variables.Mean;

options_.parameter_set = 'prior_mean';
options_.no_graph.shock_decomposition = 1;
oo_ = shock_decomposition(M_, oo_, options_, {}, bayestopt_, estim_params_);
for name = {'y', 'gap', 'rate'}
  reference.decomposition.(name{1}) = squeeze(oo_.shock_decomposition(strcmp(names, name{1}), 1:end - 1, :))';
end

options_.order = 1; options_.irf = 0; options_.noprint = 1; options_.ar = 1; options_.qz_criterium = 1 + 1e-6;
filters = struct('hp', 512, 'bandpass', 96000);
for kind = fieldnames(filters)'
  options_.hp_filter = 1600*strcmp(kind{1}, 'hp');
  options_.bandpass.indicator = strcmp(kind{1}, 'bandpass');
  options_.filtered_theoretical_moments_grid = filters.(kind{1});
  [gamma, ~] = th_autocovariances(oo_.dr, [1; 7; 8; 9; 10], M_, options_, 0);
  reference.(kind{1}) = struct('covariance', gamma{1}, 'autocorrelation', gamma{2}, 'shares', gamma{3});
end
file = fopen('dynare.json', 'w'); fputs(file, jsonencode(reference)); fclose(file);
