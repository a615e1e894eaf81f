// Non-linear, with a steady state that is searched for. Two constraints on two equations bind at once,
// and one binding equation has a lag and a shock that no slack one has.
var c i k a mu g;
varexo e u;
parameters alpha beta delta rho least;
alpha = 0.3; beta = 0.97; delta = 0.08; rho = 0.85; least = 0.96;
model;
  1/c - mu = beta*((1 - delta + alpha*exp(a(+1))*k^(alpha - 1))/c(+1) - (1 - delta)*mu(+1));
  c + i + g = exp(a)*k(-1)^alpha;
  k = (1 - delta)*k(-1) + i;
  a = rho*a(-1) + e;
  [name='investment', bind='stuck'] log(i) = log(least*steady_state(i));
  [name='investment', relax='stuck'] mu = 0;
  [name='spending', relax='slump'] g = 0.1;
  [name='spending', bind='slump'] g = 0.1 - 0.05*log(c(-2)/steady_state(c)) + u;
end;
initval; c = 1; i = 0.3; k = 4; g = 0.1; end;
steady(tolf=1e-14);
occbin_constraints;
  name 'stuck'; bind i < least*steady_state(i); relax mu < 0;
  name 'slump'; bind exp(a) < 0.98;
end;
shocks(surprise); var e; periods 2 4 9; values -0.05 -0.02 0.03; var u; periods 3; values 0.004; end;
occbin_setup(simul_periods=40);
occbin_solver;
// Only the first experiment is read.
rho = 0.5;
shocks(surprise, overwrite); var e; periods 1; values 0.1; end;
occbin_setup;
