// Income and consumption in log levels, with a common stochastic trend that drifts.
// `momentum` is fixed at zero; a truth that has it makes this model wrong.
var trend growth cycle gap income consumption;
varexo e_trend e_cycle;
parameters drift rho sensitivity inertia saving momentum;
drift = 0.45; rho = 0.7; sensitivity = 0.3; inertia = 0.4; saving = 8; momentum = 0;

model(linear);
[name='growth'] growth = momentum*growth(-1) + e_trend;
trend = trend(-1) + drift + growth;
[name='cycle'] cycle = rho*cycle(-1) + e_cycle;
[name='consumption'] gap = inertia*(gap(-1) - growth) + (1 - inertia)*sensitivity*cycle;
income = trend + cycle;
consumption = trend - saving + gap;
end;

shocks;
var e_trend; stderr 0.6; var e_cycle; stderr 0.6;
end;

estimated_params;
drift, normal_pdf, 0.45, 0.15;
rho, beta_pdf, 0.7, 0.1;
sensitivity, beta_pdf, 0.3, 0.1;
inertia, beta_pdf, 0.4, 0.15;
saving, normal_pdf, 8, 2;
stderr e_trend, inv_gamma_pdf, 0.6, 0.3;
stderr e_cycle, inv_gamma_pdf, 0.6, 0.3;
end;
varobs income consumption;
