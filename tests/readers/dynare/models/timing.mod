// Long leads and lags, news shocks, a future shock, old information and a random walk.
var x p pi w s f d;
varexo e news u;
parameters a b;
a = 0.3; b = 0.2;

model(linear);
x = a*x(+3) + b*x(-4) + 0.1*x(-1) + 0.5 + e + news(-3) + 0.7*u(+2);
pi = 0.6*pi(+1) + 0.1*(x - steady_state(x)) + u(-1);
p = p(-1) + pi;
w = 0.5*w(+2) + p(-2) - p(+2) + e(-1);
s = 0.4*s(-1) + EXPECTATION(-2)(x(+1) + pi);
f = expectation(-1)(x) - x;
d = diff(x) + diff(w(-1));
end;

shocks; var e = 1; var news = 0.25; var u = 0.04; end;
stoch_simul(order=1, irf=0, noprint);
