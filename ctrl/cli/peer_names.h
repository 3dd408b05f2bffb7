/* What Routinator and StayRTR call our settings and commands, for the advice in a usage error. */
#pragma once

/* Our key for a flag or key of theirs, given without dashes, or NULL. */
const char *our_key_for(const char *theirs);

/* Our command for Routinator's, or NULL. */
const char *our_command_for(const char *theirs);
