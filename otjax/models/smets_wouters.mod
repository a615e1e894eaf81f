/*
 * Smets and Wouters (2007), "Shocks and Frictions in US Business Cycles", American Economic Review 97(3),
 * with the parameter names, priors and bounds of Forneron and Qu. Dynare runs this file unchanged.
 * A final f marks the economy with flexible prices and wages.
 */

var y c inve q ks k u rk w l rr
    yf cf invef qf ksf kf uf rkf wf lf rrf
    pi rn
    a (long_name='productivity')
    b (long_name='risk premium')
    g (long_name='spending')
    s (long_name='investment efficiency')
    m (long_name='monetary policy')
    mp (long_name='price mark-up')
    mw (long_name='wage mark-up')
    dy (long_name='output growth, %')
    dc (long_name='consumption growth, %')
    dinve (long_name='investment growth, %')
    dw (long_name='wage growth, %')
    labobs (long_name='hours, %')
    pinfobs (long_name='inflation, % a quarter')
    robs (long_name='interest rate, % a quarter');

varexo ea eb eg eqs em epinf ew;

parameters rho_ga mu_w mu_p alpha psi varphi sigma_c lambda phi_p iota_w xi_w iota_p xi_p sigma_l
    r_pi r_Delta_y r_y rho rho_a rho_b rho_g rho_i rho_r rho_p rho_w gamma_bar r pi_bar l_bar
    delta phi_w g_y epsilon_p epsilon_w;

delta = 0.025; phi_w = 1.5; g_y = 0.18; epsilon_p = 10; epsilon_w = 10;

rho_ga = 0.58; mu_w = 0.9; mu_p = 0.82; alpha = 0.23; psi = 0.5; varphi = 6.15; sigma_c = 1.51;
lambda = 0.71; phi_p = 1.67; iota_w = 0.53; xi_w = 0.78; iota_p = 0.26; xi_p = 0.68; sigma_l = 2.27;
r_pi = 2.04; r_Delta_y = 0.21; r_y = 0.1; rho = 0.83;
rho_a = 0.97; rho_b = 0.28; rho_g = 0.97; rho_i = 0.7; rho_r = 0.17; rho_p = 0.96; rho_w = 0.96;
gamma_bar = 0.45; r = 0.12; pi_bar = 0.69; l_bar = 1.35;

model(linear);
    # growth = 1 + gamma_bar/100;
    # gross_real = growth^sigma_c * (1 + r/100);
    # discount = growth / gross_real;
    # h = lambda / growth;
    # rental = gross_real - (1 - delta);
    # wage = (alpha^alpha * (1-alpha)^(1-alpha) / (phi_p * rental^alpha))^(1/(1-alpha));
    # k_y = phi_p * ((1-alpha) * rental / (alpha * wage))^(alpha-1);
    # i_y = (growth - 1 + delta) * k_y;
    # z_y = rental * k_y;
    # c_y = 1 - g_y - i_y;
    # c2 = (sigma_c - 1) * (1-alpha) * z_y / (phi_w * alpha * c_y * sigma_c * (1+h));
    # c3 = (1-h) / (sigma_c * (1+h));
    # k1 = (1-delta) / growth;
    # q1 = (1-delta) / gross_real;
    # adjustment = growth^2 * varphi;
    # kp = (1-xi_p) * (1 - discount*xi_p) / (xi_p * ((phi_p - 1)*epsilon_p + 1));
    # kw = (1-xi_w) * (1 - discount*xi_w) / (xi_w * ((phi_w - 1)*epsilon_w + 1));

    // The real side, once with sticky and once with flexible prices.
    @#for f in ["", "f"]
        y@{f} = c_y*c@{f} + i_y*inve@{f} + z_y*u@{f} + g;
        c@{f} = (h*c@{f}(-1) + c@{f}(+1))/(1+h) + c2*(l@{f} - l@{f}(+1)) - c3*rr@{f} + b;
        inve@{f} = (inve@{f}(-1) + discount*inve@{f}(+1) + q@{f}/adjustment)/(1+discount) + s;
        q@{f} = q1*q@{f}(+1) + (1-q1)*rk@{f}(+1) - rr@{f} + b/c3;
        y@{f} = phi_p*(alpha*ks@{f} + (1-alpha)*l@{f} + a);
        ks@{f} = k@{f}(-1) + u@{f};
        u@{f} = (1-psi)/psi*rk@{f};
        k@{f} = k1*k@{f}(-1) + (1-k1)*(inve@{f} + adjustment*s);
        rk@{f} = w@{f} + l@{f} - ks@{f};
    @#endfor

    alpha*rkf + (1-alpha)*wf = a;
    wf = sigma_l*lf + (cf - h*cf(-1))/(1-h);

    rr = rn - pi(+1);
    pi = (discount*pi(+1) + iota_p*pi(-1) + kp*(alpha*rk + (1-alpha)*w - a))/(1 + discount*iota_p) + mp;
    w = (w(-1) + discount*(w(+1) + pi(+1)) + iota_w*pi(-1) - (1 + discount*iota_w)*pi
         + kw*(sigma_l*l + (c - h*c(-1))/(1-h) - w))/(1+discount) + mw;
    rn = rho*rn(-1) + (1-rho)*(r_pi*pi + r_y*(y - yf)) + r_Delta_y*(y - yf - y(-1) + yf(-1)) + m;

    a = rho_a*a(-1) + ea;
    b = rho_b*b(-1) + eb;
    g = rho_g*g(-1) + eg + rho_ga*ea;
    s = rho_i*s(-1) + eqs;
    m = rho_r*m(-1) + em;
    mp = rho_p*mp(-1) + epinf - mu_p*epinf(-1);
    mw = rho_w*mw(-1) + ew - mu_w*ew(-1);

    dy = y - y(-1) + gamma_bar;
    dc = c - c(-1) + gamma_bar;
    dinve = inve - inve(-1) + gamma_bar;
    dw = w - w(-1) + gamma_bar;
    labobs = l + l_bar;
    pinfobs = pi + pi_bar;
    robs = rn + 100*((1 + pi_bar/100)*gross_real - 1);
end;

steady_state_model;
    dy = gamma_bar;
    dc = gamma_bar;
    dinve = gamma_bar;
    dw = gamma_bar;
    labobs = l_bar;
    pinfobs = pi_bar;
    robs = 100*((1 + pi_bar/100) * (1 + gamma_bar/100)^sigma_c * (1 + r/100) - 1);
end;

shocks;
    var ea; stderr 0.46;
    var eb; stderr 0.23;
    var eg; stderr 0.5;
    var eqs; stderr 0.41;
    var em; stderr 0.22;
    var epinf; stderr 0.12;
    var ew; stderr 0.29;
end;

varobs dy dc dinve dw labobs pinfobs robs;

estimated_params;
    rho_ga, , 0.01, 2, normal_pdf, 0.5, 0.25;
    mu_w, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    mu_p, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    alpha, , 0.01, 1, normal_pdf, 0.3, 0.05;
    psi, , 0.01, 1, beta_pdf, 0.5, 0.15;
    varphi, , 3, 15, normal_pdf, 4, 1.5;
    sigma_c, , 1, 3, normal_pdf, 1.5, 0.375;
    lambda, , 0.001, 0.99, beta_pdf, 0.7, 0.1;
    phi_p, , 1, 3, normal_pdf, 1.25, 0.125;
    iota_w, , 0.01, 0.99, beta_pdf, 0.5, 0.15;
    xi_w, , 0.5, 0.95, beta_pdf, 0.5, 0.1;
    iota_p, , 0.01, 0.99, beta_pdf, 0.5, 0.15;
    xi_p, , 0.1, 0.95, beta_pdf, 0.5, 0.1;
    sigma_l, , 1, 10, normal_pdf, 2, 0.75;
    r_pi, , 1, 3, normal_pdf, 1.5, 0.25;
    r_Delta_y, , 0.001, 0.5, normal_pdf, 0.125, 0.05;
    r_y, , 0.001, 0.5, normal_pdf, 0.125, 0.05;
    rho, , 0.5, 0.975, beta_pdf, 0.75, 0.1;
    rho_a, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_b, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_g, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_i, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_r, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_p, , 0.01, 0.99, beta_pdf, 0.5, 0.2;
    rho_w, , 0.001, 0.99, beta_pdf, 0.5, 0.2;
    stderr ea, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    stderr eb, , 0.025, 5, inv_gamma_pdf, 0.1, 2;
    stderr eg, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    stderr eqs, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    stderr em, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    stderr epinf, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    stderr ew, , 0.01, 3, inv_gamma_pdf, 0.1, 2;
    gamma_bar, , 0.1, 0.8, normal_pdf, 0.4, 0.1;
    r, , 0.01, 2, gamma_pdf, 0.25, 0.1;
    pi_bar, , 0.1, 2, gamma_pdf, 0.625, 0.1;
    l_bar, , -10, 10, normal_pdf, 0, 2;
end;

estimated_params_init(use_calibration);
end;

stoch_simul(order=1, irf=20, nograph, noprint) dy dc dinve dw labobs pinfobs robs;
