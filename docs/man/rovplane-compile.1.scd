@HEADING@

# DESCRIPTION

Turns the CSV or JSON export of any common validator into a table. The content
tells the format, and the file may be compressed. One bad entry fails the whole
file, with its line, since a VRP that is left out can make a route invalid.

The new table replaces the old one atomically, and running data planes switch
to it by themselves. Never overwrite a table in place, as *cp*(1) does. To
follow an export as it changes, use *rovplane run --vrps*.

@OPTIONS@

@EXAMPLES@

# FILES

_/var/lib/rovplane/table_
	The default table.

# EXIT STATUS

0 if the table was published. 1 if not, and the old one then stays. 2 for a
wrong command line.

# SEE ALSO

*rovplane*(1), *rovplane-check*(1), *rovplane-run*(1), *librovplane*(3)
