/* A growth model with labour, solved by Newton's method from rough initial values.
   Capital is dated at the start of the period. */
var y $Y$ (long_name='output, 100% of it; per head'), c $C$ (long_name='consumption')
    k n a log_y y_gap;
varexo e_a ${\varepsilon^a}$ (long_name='technology shock') e_g;
parameters alpha $\alpha$ beta delta rho psi sigma;
predetermined_variables k;

annual_rate = 4;   % not declared: a MATLAB variable
alpha = .33; beta = 1/(1 + annual_rate/400);
delta = 2.5d-2;    // a Fortran exponent
rho = 0.9; psi = 1.8; sigma = 2;

model;
# return_on_capital = alpha*y(+1)/k(+1) + 1 - delta;
[name='Euler equation']
c^-sigma = beta*c(1)^(-sigma)*return_on_capital;
[name='labour supply', source='household']
psi*c^sigma/(1-n) = (1-alpha)*y/n;
y = exp(a)*k^alpha*n^(1-alpha);
k(+1) = (1-delta)*k + y - c - e_g*STEADY_STATE(y);
a - rho*a(-1) - e_a;
log_y = ln(y);
y_gap = y/steady_state(y) - 1;
end;

initval;
k = 5; n = 0.5; y = k^alpha*n^(1-alpha); c = y/2;
e_g = 0.2;
end;

shocks;
corr e_a, e_g = -0.3;
var e_a; stderr 0.01;
var e_g = 0.02^2;
end;

steady(tolf=1e-13);
stoch_simul(order=1, irf=0, noprint) y c;
