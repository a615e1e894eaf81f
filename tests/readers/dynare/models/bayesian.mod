// Every form of estimated_params, with measurement errors. Dynare reports the starting values.
var y c r;
varexo e u v;
parameters a b d f g h m q s w;
a = 0.1; b = 0.1; d = 0.1; f = 0.1; g = 0.1; m = 0.1; q = 0.1; s = 0.1; w = 0.1;

model(linear);
y = a*y(-1) + b*y(+1) + d*r + m + e;
c = f*c(-1) + g*y + h*u + q*e;
r = s*r(-1) + w*v;
end;

shocks;
var e; stderr 0.5; var u; stderr 0.6; var v; stderr 0.7;
var e, v = 0.02;
corr u, v = 0.25;
var y; stderr 0.05;
end;

estimated_params;
a, beta_pdf, 0.4, 0.1;
b, 0.15, BETA_PDF, 0.1, 0.1, -0.5, 0.5;
d, -0.2, -1, 1, normal_pdf, 0, 0.3;
f, , , , uniform_pdf, , , -0.2, 0.8;
g, gamma_pdf, 1.5, 0.25, 1;
h, 2*w, 0, Inf, inv_gamma2_pdf, 1, 0.5, , , 0.3;
m, uniform_pdf, 0.5, 0.2;
q, weibull_pdf, 0.7, 0.2;
stderr e, inv_gamma_pdf, 0.3, inf;
stderr u, 0.4, inv_gamma1_pdf, 0.3, 1;
corr u, e, normal_pdf, 0.1, 0.2;
stderr c, gamma_pdf, 0.1, 0.02;
corr y, c, 0.3, normal_pdf, 0, 0.3;
end;
estimated_params_init; a, 0.35; stderr e, 0.45; end;
estimated_params_bounds; g, 1.1, 3; end;

varobs y c r;
estimation(datafile=sample, first_obs=3, nobs=30, mode_compute=0, mh_replic=0, plot_priors=0, smoother) y;
