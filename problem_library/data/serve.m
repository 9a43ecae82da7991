% Answers one call for each byte on standard input, and ends when that closes. See _octave.py.
% The helpers have files of their own, as "clear functions" would remove those of a script.
crash_dumps_octave_core(false);
exchange = argv(){end};
addpath(exchange);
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
