"""What the functions of MATLAB, Octave and Dynare can change, for the calls that are not run.

A function that is on none of these lists, and is not in the subset, may change anything.
"""

#: These only show things, so a call that wants no value is passed over.
_SILENT = """
    disp display fprintf printf puts warning format clc close figure plot subplot title xlabel ylabel zlabel
    legend hold grid axis xlim ylim bar area hist histogram scatter surf mesh line box set drawnow print
    saveas savefig orient tic toc pause beep more skipline dyntable pkg lasterr datetick sgtitle
"""
_PLOTS_AND_SESSION = """
    annotation axes barh boxplot caxis cla clabel clf colorbar colormap contour contour3 contourf daspect
    errorbar exportgraphics fill fill3 findall findobj gca gcf get gobjects groot hgsave imagesc ishandle
    linkaxes loglog meshc movegui nexttile patch pbaspect pcolor pie plot3 plotmatrix plotyy quiver rectangle
    scatter3 semilogx semilogy shading shg spy stairs stem subtitle suptitle surfc text tiledlayout uicontrol
    view waitbar waterfall xline xtickangle xticklabels xticks yline ytickangle yticklabels yticks yyaxis zlim
    zoom celldisp computer dbclear dbstack dbstop dir echo fclose fdisp feof ferror fflush fgetl fgets
    fileparts fileread fputs fread frewind fscanf fseek ftell func2str fwrite getenv help home input inputname
    isdeployed isdir isfile isfolder ismac ispc isunix lastwarn license ls matlabroot maxNumCompThreads memory
    mfilename mkdir nargchk nargin narginchk nargout nargoutchk OCTAVE_VERSION page_screen_output pathsep
    profile putenv rehash setenv stderr stdout tempdir tempname textscan type ver verLessThan version what
    which who whos genpath dlmread importdata readcell readmatrix readtable textread xlsfinfo
    addtodate asctime calendar clock cputime ctime date datenum datestr datetime datevec eomday etime now time
    weekday year month quarter day rand randi randn randperm rng RandStream
"""
_NUMBERS = """
    accumarray acosd acot acoth acsc acsch angle arg asec asech asind atan2d atand balance besselh besseli
    besselj besselk bessely beta betainc betaincinv betaln bincoeff bitand bitor bitshift bitxor bounds cast
    cbrt circshift colon commutation_matrix compan complex condest conv conv2 corr corrcoef cosd cot coth
    cross csc csch ctranspose cummax cummin cumtrapz dare deconv deg2rad del2 dlyap duplication_matrix e eigs
    ellipke eq erfcx erfi expint factor fft fft2 fftshift filter2 flintmax gammainc gammaincinv gcd ge
    gradient gt hankel hess hilb histc histcounts i I ifft ifft2 ind2sub int8 int16 int32 int64 interp2
    interp3 interpn intersect intmax intmin ipermute iqr isdiag isequaln isna isprime issorted issparse
    issymmetric j J kurtosis lcm ldivide ldl le legendre linsolve logm logspace lscov lsqnonneg lt lu lyap mad
    magic maxk meansq meshgrid mink mldivide mode moment movmax movmean movmedian movmin movstd movsum movvar
    mpower mrdivide mtimes NA nanmax nanmedian nanmin nanstd nansum nanvar nchoosek ndgrid ne nextpow2 nnz
    nonzeros normalize normest null ols ordeig ordqz ordschur orth pchip perms permute poly polyder polyeig
    polyint polyvalm postpad pow2 ppval prctile prepad primes psi qr quantile qz rad2deg range rat reallog
    realpow realsqrt repelem rescale residue rms rot90 rref schur sec sech setdiff setxor shift shiftdim sinc
    sind single size_equal skewness sortrows spalloc sparse spdiags speye spline spones sqrtm sub2ind sumsq
    svd svds sylvester tand toeplitz trapz typecast uint8 uint16 uint32 uint64 uminus union unique uniquetol
    uplus vander vech vecnorm zscore center ranks spearman kendall periodogram hamming hanning bartlett
    autocorr crosscorr xcorr xcov hpfilter lagmatrix ksdensity regress fitlm cdf pdf icdf random mvncdf mvnpdf
    mvnrnd randsample
"""
_TEXT_AND_CONTAINERS = """
    array2table bin2dec blanks cell2table class containers contains cstrcat dec2base dec2bin dec2hex endsWith
    erase findstr hex2dec index inline inputParser isa isalpha isbool iscellstr iscomplex isdigit isfloat
    isglobal isinteger isKey isletter ismatrix isobject isspace issquare isstring isvarname join keys mat2cell
    mat2str MException newline numfields optimget orderfields pad regexp regexpi regexprep rethrow rindex
    split sscanf startsWith str2mat string strjoin strjust strlength strncmpi strsplit strtok struct2table
    substr table table2array table2cell throw tolower toupper validateattributes validatestring values
"""
_DYNARES = """
    collect_latex_files dates dseries dyn_figure dyn_latex_table dyn_saveas dynare_version dynsec2hms
    get_complementarity_conditions get_irf get_mean get_posterior_parameters get_shock_stderr_by_name
    get_smooth get_update isoctave lyapunov_symm octave_ver_less_than one_sided_hp_filter resol
    sample_autocovariance sample_hp_filter set_dynare_seed simult_ user_has_octave_forge_package
    write_latex_definitions write_latex_parameter_table write_latex_prior_table write_latex_steady_state_table
    cellofchararraymaxlength dprintf evaluate_steady_state ver_less_than perfect_foresight_solver_core
    dynare_resolve th_autocovariances kalman_transition_matrix simult get_variance_of_endogenous_variables
    disp_dr disp_moments dyn_waitbar get_error_message print_info
"""
_DISTRIBUTIONS = "beta bino chi2 exp f gam geo logn nbin ncx2 norm poiss t unid unif wbl"

SILENT = frozenset(_SILENT.split())
#: These change nothing but the variables that their results are assigned to.
HARMLESS = SILENT.union(
    *map(str.split, (_PLOTS_AND_SESSION, _NUMBERS, _TEXT_AND_CONTAINERS, _DYNARES)),
    (name + kind for name in _DISTRIBUTIONS.split() for kind in ("cdf", "pdf", "inv", "rnd", "stat", "fit")),
)

_CALLING = """
    arrayfun bsxfun builtin cellfun csminwel csminwel1 csolve dblquad dynare_solve feval fminbnd fmincon
    fminsearch fminunc fplot fsolve fzero integral integral2 integral3 lsqcurvefit lsqnonlin ode23 ode45
    patternsearch quad quad2d quadcc quadgk quadl quadv sqp str2func structfun
"""
#: These call their first argument.
CALLING = frozenset(_CALLING.split())

#: These write files: the places of the arguments that name them, and the ending that may be added.
WRITING: dict[str, tuple[tuple[int, ...], str]] = {
    **dict.fromkeys(("csvwrite", "dlmwrite", "fopen", "unlink", "websave", "diary"), ((0,), "")),
    **dict.fromkeys(("copyfile", "movefile", "rename"), ((0, 1), "")),
    **dict.fromkeys(("writetable", "writematrix", "writecell", "urlwrite"), ((1,), "")),
    "delete": (tuple(range(20)), ""),
    "xlswrite": ((0,), ".xls"),
    "datatomfile": ((0,), ".m"),
}
_RUNNING_PROGRAMS = "system unix dos shell_cmd popen exec perl python java mex rmdir unzip untar gunzip"
#: These may write any file.
RUNNING_PROGRAMS = frozenset(_RUNNING_PROGRAMS.split())
#: Dynare's, which set variables of the base workspace and leave the model as it is.
SETTING_VARIABLES = frozenset(
    {"send_endogenous_variables_to_workspace", "send_exogenous_variables_to_workspace", "dyn2vec"}
    | {"send_irfs_to_workspace", "update_all_parameters_in_workspace"}
)
#: Dynare's, which set the part of the model that their first argument names.
SETTERS = frozenset({"set_param_value", "set_shock_stderr_value"})
