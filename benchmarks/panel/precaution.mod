// An endowment economy, to be solved at second order: risk lowers the safe rate.
// `momentum` is fixed at zero; a truth that has it makes this model wrong.
var x taste bond growth rate;
varexo e_x e_taste;
parameters impatience aversion mean_growth rho_x rho_taste momentum;
impatience = 0.5; aversion = 3; mean_growth = 0.45; rho_x = 0.4; rho_taste = 0.8; momentum = 0;

model;
[name='endowment'] x = rho_x*x(-1) + e_x + momentum*e_x(-1);
[name='taste'] taste = rho_taste*taste(-1) + e_taste;
[name='Euler'] bond = exp((taste - impatience - aversion*(mean_growth + x(+1)))/100);
growth = mean_growth + x;
rate = 400*(1/bond - 1);
end;

steady_state_model;
x = 0; taste = 0; growth = mean_growth;
bond = exp(-(impatience + aversion*mean_growth)/100);
rate = 400*(1/bond - 1);
end;

shocks;
var e_x; stderr 1.5; var e_taste; stderr 0.3;
end;

estimated_params;
impatience, gamma_pdf, 0.5, 0.2;
aversion, gamma_pdf, 3, 1;
mean_growth, normal_pdf, 0.45, 0.1;
rho_x, beta_pdf, 0.4, 0.15;
rho_taste, beta_pdf, 0.8, 0.08;
stderr e_x, inv_gamma_pdf, 1.5, 0.5;
stderr e_taste, inv_gamma_pdf, 0.3, 0.15;
end;
varobs growth rate;
