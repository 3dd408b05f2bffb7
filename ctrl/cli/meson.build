ctrl_sources += files(
  'command.c', 'config.c', 'fetch_options.c', 'option_values.c', 'options.c', 'suggestion.c',
)
