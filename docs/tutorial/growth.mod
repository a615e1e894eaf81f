var y pi r g u output inflation interest_rate;
varexo e_g $g$ e_u $u$ e_r $r$;
parameters beta tau $\tau$ kappa $\kappa$ psi_pi $\psi_\pi$ psi_y $\psi_y$
  rho_r $\rho_r$ rho_g $\rho_g$ rho_u $\rho_u$ pi_bar $\bar\pi$ r_bar $\bar r$
  psi_dy $\psi_{\Delta y}$;
beta = 0.995;

model(linear);
  [name='euler']    y = y(+1) - (r - pi(+1))/tau + g;
  [name='phillips'] pi = beta*pi(+1) + kappa*y + u;
  [name='rule']     r = rho_r*r(-1) + (1 - rho_r)*(psi_pi*pi + psi_y*y) + psi_dy*(y - y(-1)) + e_r;

  [name='demand']   g = rho_g*g(-1) + e_g;
  [name='cost']     u = rho_u*u(-1) + e_u;

  output = y;
  inflation = pi_bar + 4*pi;
  interest_rate = pi_bar + r_bar + 4*r;
end;

varobs output inflation interest_rate;

estimated_params;
  tau, gamma_pdf, 2, 0.5;
  kappa, gamma_pdf, 0.1, 0.05;
  psi_pi, 1.5, 1.01, 5, gamma_pdf, 1.5, 0.25;
  psi_y, gamma_pdf, 0.25, 0.13;
  psi_dy, normal_pdf, 0.2, 0.2;
  rho_r, beta_pdf, 0.5, 0.2;
  rho_g, beta_pdf, 0.7, 0.1;
  rho_u, beta_pdf, 0.5, 0.2;
  pi_bar, gamma_pdf, 4, 2;
  r_bar, gamma_pdf, 2, 1;
  stderr e_g, inv_gamma_pdf, 0.4, 0.2;
  stderr e_u, inv_gamma_pdf, 0.3, 0.2;
  stderr e_r, inv_gamma_pdf, 0.3, 0.15;
end;
