#pragma once

#include <string>

#include <doctest/doctest.h>

/// Checks that show the whole text when they fail.
#define CHECK_HAS(text, part) ADACSH_CHECK_PART(text, part, true)
#define CHECK_LACKS(text, part) ADACSH_CHECK_PART(text, part, false)

#define ADACSH_CHECK_PART(text, part, wanted)                  \
  do {                                                         \
    const auto& whole_text = std::string{text};                \
    const auto& sought_part = std::string{part};               \
    INFO("looking for '", sought_part, "' in:\n", whole_text); \
    CHECK(whole_text.contains(sought_part) == (wanted));       \
  } while (false)
