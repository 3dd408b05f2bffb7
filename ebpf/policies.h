/* The list of policies from which the socket hook takes each neighbour's. */
#pragma once

#include "common/error.h"
#include "common/prefix.h"
#include "ebpf/shared.h"

/* Start with a zeroed one. The owner frees `items`. */
struct policy_list {
    struct hook_policy *items;
    size_t count, capacity;
};

/* A prefix of family 0 gives the defaults, which a list must have. False if memory is short. */
bool policy_list_add(struct policy_list *list, const struct prefix *neighbours,
                     const struct tagger_policy *rules, bool tag_external);

/* Puts the longest prefix first, and the defaults last. */
void policy_list_sort(struct policy_list *list);

/* Swaps a copy of a sorted list into the kernel's map of maps. */
bool policy_list_upload(const struct policy_list *list, int map, struct error *error);

/* The list that the map has now. It is empty if there is none, or if it cannot be read whole. */
struct policy_list policy_list_download(int map);

/* Whether two sorted lists treat this neighbour alike. An empty list is like no other. */
bool policy_lists_agree(const struct policy_list *one, const struct policy_list *other,
                        const struct hook_address *neighbour);
