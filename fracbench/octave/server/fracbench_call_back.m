function values = fracbench_call_back(kind, t, y, states, count)
  % Python answers with so many numbers, each 25 characters wide.
  if numel(y) ~= states * numel(t) || (count == states && numel(t) ~= 1)
    error('Octave:fracbench', 'f takes one time and a column of %d state(s)', states);
  end
  fracbench_say(kind, sprintf('%.17g ', real(t), real(full(y))));
  values = sscanf(fread(stdin, [1, 25 * count], '*char'), '%f');
  if numel(values) ~= count  % Python has gone
    builtin('exit', 1);
  end
end
