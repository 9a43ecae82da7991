% Answers one call for each byte on standard input, and ends when that closes. See _octave.py.
1;

function value = gnep_global(name)
  eval(["global " name]);
  value = eval(name);
end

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

crash_dumps_octave_core(false);
exchange = argv(){end};
while numel(fread(stdin, 1))
  file = fopen(fullfile(exchange, "request"), "r");
  request = fread(file, Inf, "double");
  fclose(file);
  try
    answer = gnep_answer(request);
  catch failure
    answer = [-1; double(failure.message(:))];
  end
  file = fopen(fullfile(exchange, "answer"), "w");
  fwrite(file, answer, "double");
  fclose(file);
  puts("\n@@gnep-toolkit: answered@@\n");
  fflush(stdout);
end
