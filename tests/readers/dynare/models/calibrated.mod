// steady_state_model sets two parameters to meet targets, and the shocks block reads one of them.
var y c k n z;
varexo e u;
parameters alpha beta delta psi rho hours investment_share;
alpha = 0.36; beta = 0.985; rho = 0.8; hours = 0.3; investment_share = 0.22;

model;
1/c = beta/c(+1)*(alpha*y(+1)/k + 1 - delta);
psi*c/(1-n) = (1-alpha)*y/n*exp(u);
y = z*k(-1)^alpha*n^(1-alpha);
k = (1-delta)*k(-1) + y - c;
log(z) = rho*log(z(-1)) + e;
end;

steady_state_model;
z = 1;
n = hours;
ratio = (alpha - investment_share)/(1/beta - 1);
delta = investment_share/ratio;
k = n*ratio^(1/(1-alpha));
y = k/ratio;
c = y - delta*k;
psi = (1-alpha)*y/n*(1-n)/c;
end;

steady;
shocks; var e = 1; var u = 4; var e, u = 0.5; end;
shocks(overwrite); var e; stderr delta; var u = 0.01; end;
shocks; var u, e = 0.0005; end;
stoch_simul(order=1, irf=0, noprint);
