function answer = gnep_answer(request)
  items = cell(1, request(2));
  at = 3;
  for k = 1:numel(items)
    items{k} = request(at + 2 : at + 1 + request(at + 1));
    if request(at)
      items{k} = char(items{k}');
    end
    at += 2 + request(at + 1);
  end
  if !request(1)
    feval(items{:});
    answer = 0;
    return
  end
  results = feval(items{:});
  if !iscell(results)
    results = {results};
  end
  parts = cell(numel(results), 1);
  for k = 1:numel(results)
    [i, j, values] = find(double(results{k}));
    values(imag(values) != 0) = NaN;
    parts{k} = [rows(results{k}); columns(results{k}); numel(i); i(:); j(:); real(values(:))];
  end
  answer = [numel(results); vertcat(parts{:})];
end
