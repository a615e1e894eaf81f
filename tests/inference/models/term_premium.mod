// Nominal bonds under recursive utility. Risk aversion moves nothing at first order, and the premia at second.
var x p v ce growth short long
@#for n in 1:8
  b@{n}
@#endfor
;
varexo ex ep;
parameters beta gam rhox rhop harm;
beta = 0.995; gam = 20; rhox = 0.4; rhop = 0.9; harm = 0.3;
model;
  x = rhox*x(-1) - harm*p(-1) + ex;
  p = rhop*p(-1) + ep;
  v = beta*ce;
  1 = exp((1 - gam)*(v(+1) + x(+1) - ce));
  # discount = beta*exp((1 - gam)*(v(+1) + x(+1) - ce) - x(+1) - p(+1));
  exp(b1) = discount;
@#for n in 2:8
  exp(b@{n}) = discount*exp(b@{n-1}(+1));
@#endfor
  growth = 400*x;
  short = -400*b1;
  long = -400*b8/8;
end;
steady_state_model;
@#for n in 1:8
  b@{n} = @{n}*log(beta);
@#endfor
  short = -400*log(beta); long = short;
end;
shocks; var ex; stderr 0.005; var ep; stderr 0.003; end;
varobs growth short long;
estimated_params;
  gam, 20, 1.5, 200; rhox, 0.4, -0.5, 0.95; rhop, 0.9, 0.1, 0.99; harm, 0.3, -1, 1;
  stderr ex, 0.005, 0.0005, 0.05; stderr ep, 0.003, 0.0005, 0.05;
end;
