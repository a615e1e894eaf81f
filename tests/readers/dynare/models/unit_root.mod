// Technology is a random walk in a non-linear model, so its initial value picks the steady state.
var y c k a;
varexo e;
parameters alpha beta delta;
alpha = 0.3; beta = 0.98; delta = 0.05;

model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
y = exp(a)*k(-1)^alpha;
k = (1-delta)*k(-1) + y - c;
a = a(-1) + e;
end;

initval;
a = 0.2; k = (alpha*exp(a)/(1/beta - 1 + delta))^(1/(1-alpha)); y = exp(a)*k^alpha; c = y - delta*k;
end;
shocks; var e; stderr 0.01; end;
steady(tolf=1e-13);
stoch_simul(order=1, irf=0, noprint);
