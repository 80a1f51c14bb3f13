function fracbench_serve()
  % Answers one request for each character on the standard input, until that ends.
  % The standard output is the solver's to print on, so the messages go to the standard error.
  warning('off', 'all');
  crash_dumps_octave_core(false);
  home = pwd();
  while ~isempty(fread(stdin, 1))
    try
      request = load([home '/request.mat']);
      answer = feval(['answer_' request.kind], request, home);
      file = fopen([home '/answer.bin'], 'w');
      fwrite(file, answer, 'double');
      fclose(file);
      fracbench_say('done', '');
    catch failure
      fracbench_say('error', described(failure, home));
    end
  end
end

function answer = answer_version(~, ~)
  answer = double([version() "\n" version('-blas')]);
end

function answer = answer_is_free(request, ~)
  answer = isvarname(request.name) && ~is_taken(request.name);
end

function is = is_taken(varargin)
  is = exist(varargin{1}, 'builtin') || exist(varargin{1}, 'file') == 2 ...
       || exist(varargin{1}, 'file') == 3;
end

function answer = answer_values(request, ~)
  % Every form of f, and the Jacobian times a direction, at each time and column of y
  [f, f_of_rows, J] = equations(request);
  [slopes, changes] = deal(zeros(size(request.y)));
  for k = 1:numel(request.t)
    slopes(:, k) = f(request.t(k), request.y(:, k));
    changes(:, k) = J(request.t(k), request.y(:, k)) * request.directions(:, k);
  end
  answer = [slopes, f_of_rows(request.t(:), request.y.').', changes];
  answer(imag(answer) ~= 0) = NaN;
end

function answer = answer_solve(request, home)
  [f, f_of_rows, J] = equations(request);
  handles = struct('f', f, 'J', J);
  handles.combined = fracbench_combined(request.order, request.span(1), f_of_rows, J);
  if request.is_guarded
    handles.f = @(t, y) guarded(f, t, y, request.states);
  end
  given = request.given;
  for k = find(cellfun('isclass', given, 'char'))
    given{k} = handles.(given{k});
  end
  if ~strcmp(pwd(), [home filesep() 'solver'])
    cd([home '/solver']);
  end
  solver = str2func(request.name);
  began = tic();
  [t, y] = solver(given{:});
  seconds = toc(began);
  if ~isnumeric(t) || ~isnumeric(y) || ndims(y) > 2
    error('Octave:fracbench', 'it must return a vector t and a matrix y, not a %s and a %s', ...
          class(t), class(y));
  end
  [t, y] = deal(full(double(t)), full(double(y)));
  answer = [seconds; numel(t); size(y).'; real(t(:)); real(y(:)); imag(y(:))];
end

function [f, f_of_rows, J] = equations(request)
  if isempty(request.equations)
    states = request.states;
    f = @(t, y) fracbench_call_back('f', t, y, states, states);
    f_of_rows = @(t, y) reshape( ...
        fracbench_call_back('f', t, y.', states, numel(y)), states, []).';
    J = @(t, y) reshape(fracbench_call_back('J', t, y, states, states^2), states, states);
  else
    [f, f_of_rows, J] = feval(request.equations, request.c, request.breakpoints);
  end
end

function dy = guarded(f, t, y, states)
  if numel(t) ~= 1 || numel(y) ~= states
    error('Octave:fracbench', 'f takes one time and a column of %d state(s)', states);
  end
  dy = f(t, y);
end

function text = described(failure, home)
  % The identifier, the user's innermost file and line, and the message, with tabs between
  [file, line] = deal('', 0);
  for frame = failure.stack(:).'
    if strncmp(frame.file, [home filesep() 'solver'], numel(home) + 7)
      [file, line] = deal(frame.file(numel(home) + 9:end), frame.line);
      break
    end
  end
  message = strrep(failure.message, [home filesep() 'solver' filesep()], '');
  is_break = message == 10;
  message(message < 32 & message >= 0) = ' ';
  message(is_break) = char(31);  % the answer is one line, but a caret needs its own
  text = sprintf('%s\t%s\t%d\t%s', failure.identifier, file, line, message);
end
