// A monetary union of regions with sticky prices, habit and capital, each of which buys from the next.
// With five regions it has 112 variables, 11 observables, 16 shocks and 55 estimated parameters.
@#ifndef regions
@#define regions = 5
@#endif
var R robs;
varexo em;
parameters beta delta alpha epsilon g_y rho_R phi_pi phi_y pibar;
beta = 0.995; delta = 0.025; alpha = 0.3; epsilon = 6; g_y = 0.2;
rho_R = 0.75; phi_pi = 1.7; phi_y = 0.1; pibar = 0.5;

@#for j in 1:regions
var y@{j} c@{j} i@{j} k@{j} n@{j} w@{j} rk@{j} q@{j} lam@{j} mc@{j} pie@{j} r@{j} debt@{j} exports@{j}
    imports@{j} a@{j} mu@{j} g@{j} profit@{j} price@{j} dy@{j} di@{j};
varexo ea@{j} emu@{j} eg@{j};
parameters habit@{j} adjust@{j} sticky@{j} rho_a@{j} rho_mu@{j} rho_g@{j} trend@{j};
habit@{j} = 0.5 + 0.03*@{j}; adjust@{j} = 3; sticky@{j} = 60;
rho_a@{j} = 0.85; rho_mu@{j} = 0.6; rho_g@{j} = 0.8; trend@{j} = 0.4;
@#endfor

model;
@#for j in 1:regions
[name='marginal utility @{j}'] lam@{j} = 1/(c@{j} - habit@{j}*c@{j}(-1));
[name='bonds @{j}'] lam@{j} = beta*lam@{j}(+1)*r@{j};
r@{j} = R/pie@{j}(+1)*exp(0.05*debt@{j});
[name='labour @{j}'] w@{j}*lam@{j} = steady_state(w@{j})*steady_state(lam@{j})*n@{j};
[name='capital @{j}'] q@{j} = beta*lam@{j}(+1)/lam@{j}*(rk@{j}(+1) + (1 - delta)*q@{j}(+1));
[name='investment @{j}'] 1 = q@{j}*exp(mu@{j})*(1 - adjust@{j}*(i@{j}/i@{j}(-1) - 1)*i@{j}/i@{j}(-1))
    + beta*q@{j}(+1)*lam@{j}(+1)/lam@{j}*adjust@{j}*(i@{j}(+1)/i@{j} - 1)*(i@{j}(+1)/i@{j})^2;
k@{j} = (1 - delta)*k@{j}(-1) + exp(mu@{j})*i@{j}*(1 - adjust@{j}/2*(i@{j}/i@{j}(-1) - 1)^2);
y@{j} = exp(a@{j})*k@{j}(-1)^alpha*n@{j}^(1 - alpha);
w@{j} = (1 - alpha)*mc@{j}*y@{j}/n@{j};
rk@{j} = alpha*mc@{j}*y@{j}/k@{j}(-1);
[name='Phillips @{j}'] sticky@{j}*log(pie@{j}) = 1 - epsilon + epsilon*mc@{j} + beta*sticky@{j}*log(pie@{j}(+1));
profit@{j} = (1 - mc@{j})*y@{j};
imports@{j} = 0.1*steady_state(y@{j})*c@{j}/steady_state(c@{j});
price@{j} = 0.98*price@{j}(-1) + log(pie@{j}/pie@{mod(j, regions) + 1});
exports@{j} = imports@{mod(j, regions) + 1}*exp(-3*price@{j});
debt@{j} = 0.8*debt@{j}(-1) + (imports@{j} - exports@{j})/y@{j};
y@{j} = c@{j} + i@{j} + g_y*steady_state(y@{j})*exp(g@{j}) + exports@{j} - imports@{j};
a@{j} = rho_a@{j}*a@{j}(-1) + ea@{j}/100;
mu@{j} = rho_mu@{j}*mu@{j}(-1) + emu@{j}/100;
g@{j} = rho_g@{j}*g@{j}(-1) + eg@{j}/100;
dy@{j} = trend@{j} + 100*log(y@{j}/y@{j}(-1));
di@{j} = trend@{j} + 100*log(i@{j}/i@{j}(-1));
@#endfor
[name='rule'] log(beta*R) = rho_R*log(beta*R(-1)) + em/100 + (1 - rho_R)/@{regions}*(0
@#for j in 1:regions
    + phi_pi*log(pie@{j}) + phi_y*log(y@{j}/steady_state(y@{j}))
@#endfor
);
robs = pibar + 100*log(R);
end;

steady_state_model;
R = 1/beta; robs = pibar + 100*log(R);
@#for j in 1:regions
pie@{j} = 1; q@{j} = 1; n@{j} = 1; r@{j} = R; debt@{j} = 0; a@{j} = 0; mu@{j} = 0; g@{j} = 0; price@{j} = 0;
mc@{j} = 1 - 1/epsilon; rk@{j} = R - 1 + delta;
k@{j} = (alpha*mc@{j}/rk@{j})^(1/(1 - alpha)); y@{j} = k@{j}^alpha; i@{j} = delta*k@{j};
c@{j} = (1 - g_y)*y@{j} - i@{j}; lam@{j} = 1/((1 - habit@{j})*c@{j}); w@{j} = (1 - alpha)*mc@{j}*y@{j};
profit@{j} = y@{j}/epsilon; imports@{j} = 0.1*y@{j}; exports@{j} = imports@{j};
dy@{j} = trend@{j}; di@{j} = trend@{j};
@#endfor
end;

shocks;
var em; stderr 0.15;
@#for j in 1:regions
var ea@{j}; stderr 0.6; var emu@{j}; stderr 3; var eg@{j}; stderr 2;
@#endfor
end;

estimated_params;
rho_R, beta_pdf, 0.75, 0.1; phi_pi, normal_pdf, 1.7, 0.2; phi_y, gamma_pdf, 0.1, 0.04;
pibar, normal_pdf, 0.5, 0.2; stderr em, inv_gamma_pdf, 0.15, 2;
@#for j in 1:regions
habit@{j}, beta_pdf, 0.6, 0.1; adjust@{j}, gamma_pdf, 3, 1; sticky@{j}, gamma_pdf, 60, 15;
rho_a@{j}, beta_pdf, 0.8, 0.1; rho_mu@{j}, beta_pdf, 0.6, 0.15; rho_g@{j}, beta_pdf, 0.7, 0.1;
trend@{j}, normal_pdf, 0.4, 0.1;
stderr ea@{j}, inv_gamma_pdf, 0.6, 2; stderr emu@{j}, inv_gamma_pdf, 3, 2; stderr eg@{j}, inv_gamma_pdf, 2, 2;
@#endfor
end;

varobs robs
@#for j in 1:regions
    dy@{j} di@{j}
@#endfor
;
estimation(datafile=regions, mode_compute=4, mh_replic=0);
