// A predetermined stock and a steady state that must be searched for.
var c k z;
varexo e;
predetermined_variables k;
parameters alpha beta;
alpha = 0.3; beta = 0.95;
model;
  c^(-2) = beta*c(+1)^(-2)*(alpha*z(+1)*k(+1)^(alpha - 1) + 0.9);
  c + k(+1) = z*k^alpha + 0.9*k;
  log(z) = 0.9*log(z(-1)) + e;
end;
initval; c = 1; k = 2.5; z = 1; end;
steady(tolf=1e-11);
shocks; var e; stderr 0.05; end;
stoch_simul(order=2, pruning, irf=0, noprint);
