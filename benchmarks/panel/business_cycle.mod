// A real business cycle model with two shocks and three series, in percent from the steady state.
// `habit` and `labour_shock` are fixed at zero; a truth that has them makes this model wrong.
var y c i k h lambda a g m output consumption hours;
varexo e_a e_g e_m;
parameters alpha beta delta spending frisch adjustment rho_a rho_g habit labour_shock;
alpha = 0.33; beta = 0.99; delta = 0.025; spending = 0.2; frisch = 1; adjustment = 0.3;
rho_a = 0.85; rho_g = 0.8; habit = 0; labour_shock = 0;

model(linear);
#rental = 1/beta - 1 + delta;
#invested = delta*alpha/rental;
[name='marginal utility']
lambda = -(c - habit*c(-1))/(1 - habit);
[name='labour']
h/frisch + labour_shock*m = lambda + y - h;
[name='Euler']
lambda + adjustment*(i - k(-1)) = lambda(+1) + beta*rental*(y(+1) - k) + beta*adjustment*(i(+1) - k);
[name='production']
y = a + alpha*k(-1) + (1 - alpha)*h;
[name='capital']
k = (1 - delta)*k(-1) + delta*i;
[name='resources']
y = (1 - invested - spending)*c + invested*i + spending*g;
a = rho_a*a(-1) + e_a;
g = rho_g*g(-1) + e_g;
m = 0.7*m(-1) + e_m;
output = y; consumption = c; hours = h;
end;

shocks;
var e_a; stderr 0.7; var e_g; stderr 2; var e_m; stderr 1;
end;

estimated_params;
alpha, beta_pdf, 0.33, 0.04;
frisch, gamma_pdf, 1, 0.4;
adjustment, gamma_pdf, 0.3, 0.12;
rho_a, beta_pdf, 0.85, 0.06;
rho_g, beta_pdf, 0.8, 0.08;
stderr e_a, inv_gamma_pdf, 0.7, 0.3;
stderr e_g, inv_gamma_pdf, 2, 1;
end;
varobs output consumption hours;
