// Regions that trade, written with macros.
@#define regions = ["north", "south", \\
                    "east"]
@#define weight(i) = i/(2*length(regions))
@#ifndef lags
  @#define lags = 2
@#endif
@#define links = [(i, j) in (1:3)^2 when i != j && !(i == 1 && j == 3)]

@#for r in regions
var y_@{r};
varexo e_@{r};
parameters rho_@{r};
@#endfor
var total;

@#for i in 1:length(regions)
  @#if regions[i] == "north"
    rho_@{regions[i]} = 0.5;
  @#elseif regions[i] in ["south", "west"] - ["west"] || false
    rho_@{regions[i]} = @{weight(i)};
  @#else
    rho_@{regions[i]} = @{sum([k^2 for k in 1:2:5])/100};
  @#endif
@#endfor

model(linear);
@#include "regions.inc"
total = 0
@#for r in regions when r != "east"
  + y_@{r}
@#endfor
;
end;

shocks;
@#for r in regions
var e_@{r} = @{length(r)};
@#endfor
end;
stoch_simul(order=1, irf=0, noprint);
