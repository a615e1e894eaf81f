@#for i in 1:3
y_@{regions[i]} = rho_@{regions[i]}*y_@{regions[i]}(-@{lags}) + e_@{regions[i]} + @{i}
  @#for (to, from) in links
    @#if to == i
      + @{weight(from)/4}*y_@{regions[from]}(+1)
    @#endif
  @#endfor
;
@#endfor
