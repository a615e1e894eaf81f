// Growth written in levels, with the trends declared.
parameters alpha beta delta gbar;
var g;
trend_var(growth_factor=g) A;
var(deflator=A) y c k;
log_trend_var(log_growth_factor=log(g)) log_A;
var(log_deflator=log_A) log_y;
var dy;
varexo e;
alpha = 0.3; beta = 0.99; delta = 0.03; gbar = 1.005;

model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
y = k(-1)^alpha*A^(1-alpha);
k = (1-delta)*k(-1) + y - c;
log(g) = 0.6*log(gbar) + 0.4*log(g(-1)) + e;
log_y - log_A = log(y/A);
dy = log_y - log_y(-2);
end;

initval; g = 1; k = 15; y = 2; c = 1.7; log_y = 0.7; end;
shocks; var e; stderr 0.01; end;
steady(tolf=1e-13);
stoch_simul(order=1, irf=0, noprint);
