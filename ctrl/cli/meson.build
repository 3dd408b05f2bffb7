ctrl_sources += files(
  'command.c',
  'config.c',
  'document.c',
  'option_values.c',
  'options.c',
  'suggestion.c',
  'written_settings.c',
)
