// A small open economy with a Taylor rule, in the manner of Gali and Monacelli (2005).
// `habit` and `indexation` are fixed at zero; a truth that has them makes this model wrong.
var y pie r s a ystar u growth inflation rate depreciation;
varexo e_a e_star e_u e_r;
parameters beta openness tau kappa phi_pi phi_y rho_r rho_a rho_star rho_u pi_bar r_bar habit indexation;
beta = 0.99; openness = 0.3; tau = 0.5; kappa = 0.2; phi_pi = 1.6; phi_y = 0.25; rho_r = 0.7;
rho_a = 0.7; rho_star = 0.8; rho_u = 0.4; pi_bar = 2.5; r_bar = 2; habit = 0; indexation = 0;

model(linear);
[name='demand']
y = (y(+1) + habit*y(-1))/(1 + habit) - tau*(r - pie(+1)) + openness*(ystar - ystar(+1)) + a;
[name='Phillips']
pie = (beta*pie(+1) + indexation*pie(-1))/(1 + beta*indexation) + kappa*(y - openness*ystar) + u;
[name='terms of trade']
s = (y - ystar)/tau;
[name='Taylor']
r = rho_r*r(-1) + (1 - rho_r)*(phi_pi*pie + phi_y*y) + e_r;
a = rho_a*a(-1) + e_a;
ystar = rho_star*ystar(-1) + e_star;
u = rho_u*u(-1) + e_u;
growth = y - y(-1);
inflation = pi_bar + 4*(pie + openness*(s - s(-1)));
rate = pi_bar + r_bar + 4*r;
depreciation = s - s(-1) + pie;
end;

shocks;
var e_a; stderr 0.2; var e_star; stderr 0.6; var e_u; stderr 0.2; var e_r; stderr 0.2;
end;

estimated_params;
openness, beta_pdf, 0.3, 0.08;
tau, gamma_pdf, 0.5, 0.15;
kappa, gamma_pdf, 0.2, 0.08;
phi_pi, gamma_pdf, 1.6, 0.2;
phi_y, gamma_pdf, 0.25, 0.1;
rho_r, beta_pdf, 0.7, 0.1;
rho_a, beta_pdf, 0.7, 0.1;
rho_star, beta_pdf, 0.8, 0.08;
rho_u, beta_pdf, 0.4, 0.15;
pi_bar, normal_pdf, 2.5, 0.75;
r_bar, gamma_pdf, 2, 0.5;
stderr e_a, inv_gamma_pdf, 0.2, 0.1;
stderr e_star, inv_gamma_pdf, 0.6, 0.3;
stderr e_u, inv_gamma_pdf, 0.2, 0.1;
stderr e_r, inv_gamma_pdf, 0.2, 0.1;
end;
varobs growth inflation rate depreciation;
