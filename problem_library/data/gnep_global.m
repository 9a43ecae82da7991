function value = gnep_global(name)
  eval(["global " name]);
  value = eval(name);
end
