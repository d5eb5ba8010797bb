#pragma once

#include <span>
#include <string>
#include <string_view>

namespace adacsh::parser {

/// The user's text for a message: printable, cut if long, and in single quotes.
std::string cited(std::string_view text);

/// "A", "A or B", "A, B or C".
std::string one_of(std::span<const std::string_view> words);

/// The name that `text` misspells or cuts short, whatever the letter case; empty if none is near.
std::string_view nearest_name(std::string_view text, std::span<const std::string_view> names);

/// "did you mean NAME?" if one is near, or else `otherwise`.
std::string suggestion(std::string_view text, std::span<const std::string_view> names,
                       std::string_view otherwise);

}  // namespace adacsh::parser
