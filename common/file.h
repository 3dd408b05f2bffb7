/* Whole files and folders. Errors name the path. */
#pragma once

#include "common/buffer.h"
#include "common/error.h"

#include <stdio.h>
#include <sys/stat.h>

/* Appends the file to `content`, with a NUL after the end. More than `limit` bytes is an error. */
bool file_read(const char *path, size_t limit, struct buffer *content, struct error *error);

/* The same for text that may hold secrets, decoded as in encoding.h. Returns it, or NULL. */
char *file_read_text(const char *path, size_t limit, struct buffer *content, struct error *error);

/* Writes all of `bytes` to a blocking descriptor. Sets errno when false. */
bool file_write_all(int fd, struct bytes bytes);

/*
 * Gives a new file the mode of the one that it will replace, and its owner and group as far as this
 * process may, so that a run as root locks no service out. Sets errno when false.
 */
bool file_take_access(int fd, const struct stat *replaced);

/* Creates a folder and those above it, as far as they are missing. */
bool directory_create(const char *path, struct error *error);

/* The same for the folder that `path` lies in. */
bool directory_create_parent(const char *path, struct error *error);

/*
 * An output that appears whole or not at all: it is written beside `path`, and takes its place on
 * commit. "-" is standard output, and a device or a pipe is written directly.
 */
struct output_file {
    FILE *stream;
    char *path;
    char *draft_path;
};

bool output_file_open(struct output_file *file, const char *path, struct error *error);

/* Either call ends the file's use. */
bool output_file_commit(struct output_file *file, struct error *error);
void output_file_discard(struct output_file *file);
