// Estimated in logs, from the calibration where no initial value is given.
var y c k z;
varexo e u;
parameters alpha beta rho;
alpha = 0.3; beta = 0.96; rho = 0.7;

model;
1/c = beta/c(+1)*alpha*y(+1)/k*exp(u);
y = z*k(-1)^alpha;
k = y - c;
log(z) = rho*log(z(-2)) + e;
end;

steady_state_model;
z = 1; k = (alpha*beta)^(1/(1-alpha)); y = k^alpha; c = y - k;
end;

shocks; var e; stderr 0.1; var u; stderr 0; end;

estimated_params;
alpha, beta_pdf, 0.4, 0.1;
rho, 0.6, beta_pdf, 0.5, 0.1;
stderr e, inv_gamma_pdf, 0.2, 1;
stderr u, inv_gamma_pdf, 0.3, 1;
end;
estimated_params_init(use_calibration); end;

varobs y c;
estimation(datafile=sample, loglinear, mode_compute=0, mh_replic=0, plot_priors=0, smoother) y;
