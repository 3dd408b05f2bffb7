ctrl_sources += files(
  'command.c',
  'config.c',
  'document.c',
  'default_paths.c',
  'option_values.c',
  'options.c',
  'peer_names.c',
  'suggestion.c',
  'written_settings.c',
)
