dataplane_sources += files(
  'checksum.c', 'commit.c', 'connection_list.c', 'handshake.c', 'input.c', 'leg.c', 'midway.c',
  'ranges.c', 'receiver.c', 'record.c', 'segment_parse.c', 'segment_write.c', 'sender.c',
  'session.c', 'splice.c', 'takeover.c',
)
