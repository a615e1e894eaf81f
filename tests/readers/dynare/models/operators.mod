// Each function and operator once, away from its kinks.
var x y1 y2 y3 y4 y5 y6 y7 y8;
varexo e;
parameters m c;
m = sqrt(0.16); c = -2^2 + 7;

model;
x = (1 - 0.5)*m + 0.5*x(-1) + e;
y1 = exp(x) + log(x) + 2*ln(x(+1)) + log10(x(-1));
y2 = sqrt(x) + cbrt(x) + abs(x - 1) + sign(x - 1)*x;
y3 = sin(x) + cos(2*x) + tan(x) + asin(x) + 2*acos(x) + atan(x);
y4 = max(x, 0.1) + 2*max(x, 1) + 3*min(x, 0.1) + 4*min(x, 1);
y5 = normcdf(x) + normcdf(x, 1, 2) + normpdf(x) + normpdf(1, x, 2*x) + erf(x);
y6 = x^x + 2^-x - x^2 + (x - 1)^c + (x - m)^c;
y7 = (x > 0)*x + 2*(x <= 0)*x + 4*(m == 0.4)*x + 8*(c != 3)*x + 16*(x >= 1)*x + 32*(x < 1)*x;
y8 = x/2/m*3 - 1 - x - -x*EXP(x);
end;

initval; x = m; end;
shocks; var e = 1; end;
steady(tolf=1e-13);
stoch_simul(order=1, irf=0, noprint);
