// Stationary around lines, whose time counts from the data's first row and not from first_obs.
var y c s;
varexo e u;
parameters rho link slope;
rho = 0.7; link = 0.4; slope = 0.01;
model;
  s = rho*s(-1) + e;
  y = 1.1*exp(s);
  c = 0.9*exp(link*s(-1) + u);
end;
steady_state_model; s = 0; y = 1.1; c = 0.9; end;
shocks; var e; stderr 0.5; var u; stderr 0.3; end;
varobs y c;
estimated_params; rho, 0.7, 0, 0.99; slope, 0.01, -1, 1; end;
observation_trends; y (slope); c (-slope/2); end;
options_.debug = 1;  // Dynare then keeps the likelihood at the start.
estimation(datafile=sample, first_obs=5, nobs=30, presample=4, mode_compute=0, mh_replic=0, plot_priors=0, nograph);
