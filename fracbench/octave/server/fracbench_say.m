function fracbench_say(word, text)
  % The first line break ends whatever the solver has left on the line.
  fputs(stderr, ["\n@fracbench " word ' ' text "\n"]);
  fflush(stderr);
end
