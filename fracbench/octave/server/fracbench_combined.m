function handle = fracbench_combined(order, start, f_of_rows, J)
  % The one function that fhbvm2 takes: the order, f of many rows, or the Jacobian.
  % Its time starts at 0. The Jacobian is full, since fhbvm2 inverts it.
  handle = @combined;
  function value = combined(t, y, ~)
    switch nargin
      case 2
        value = f_of_rows(start + t, y);
      case 3
        value = full(J(start + t, y));
      otherwise
        value = order;
    end
  end
end
