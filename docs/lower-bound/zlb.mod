var y pi r notional g u output inflation rate;
varexo e_g e_u e_r;
parameters beta tau kappa psi_pi psi_y rho_r rho_g rho_u pi_bar r_bar;
beta = 0.995;

model;
  [name='euler']    y = (y(+1) + 0.6*y(-1) - 0.4*(r - pi(+1))/tau)/1.6 + g;
  [name='phillips'] pi = beta*pi(+1) + kappa*y + u;
  [name='rule']     notional = rho_r*notional(-1) + (1 - rho_r)*(psi_pi*pi + psi_y*y) + e_r;
  [name='rate', relax='zlb'] r = notional;
  [name='rate', bind='zlb']  r = -(pi_bar + r_bar)/4;

  g = rho_g*g(-1) + e_g;
  u = rho_u*u(-1) + e_u;
  output = y;
  inflation = pi_bar + 4*pi;
  rate = pi_bar + r_bar + 4*r;
end;

occbin_constraints;
  name 'zlb'; bind notional <= -(pi_bar + r_bar)/4;
end;

varobs output inflation rate;

estimated_params;
  tau, gamma_pdf, 4, 1;
  kappa, gamma_pdf, 0.02, 0.01;
  psi_pi, 1.7, 1.01, 5, normal_pdf, 1.7, 0.25;
  psi_y, gamma_pdf, 0.25, 0.1;
  rho_r, beta_pdf, 0.75, 0.1;
  rho_g, beta_pdf, 0.75, 0.1;
  rho_u, beta_pdf, 0.4, 0.2;
  pi_bar, gamma_pdf, 2.5, 0.5;
  r_bar, gamma_pdf, 1, 0.5;
  stderr e_g, inv_gamma_pdf, 0.05, 0.05;
  stderr e_u, inv_gamma_pdf, 0.15, 0.1;
  stderr e_r, inv_gamma_pdf, 0.15, 0.1;
end;
