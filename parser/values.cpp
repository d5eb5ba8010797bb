#include "parser/values.hpp"

#include <algorithm>
#include <cerrno>
#include <charconv>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "adacsh/cache/space.hpp"
#include "parser/grammar.hpp"
#include "parser/wording.hpp"

namespace adacsh::parser {

Result<std::uint64_t> parse_number(std::string_view text, std::uint64_t min, std::uint64_t max) {
  std::uint64_t value = 0;
  const auto [rest, error] = std::from_chars(text.begin(), text.end(), value);
  if (error == std::errc::invalid_argument || rest != text.end()) {
    return fail(EINVAL,
                fmt::format("{} is not a whole number; give {} to {}", cited(text), min, max));
  }
  const bool too_large = error != std::errc{} || value > max;
  if (too_large || value < min) {
    return fail(ERANGE, fmt::format("{} is too {}; give {} to {}", cited(text),
                                    too_large ? "large" : "small", min, max));
  }
  return value;
}

std::string size_text(std::uint64_t bytes) {
  std::string unit;
  for (const char next : std::string_view("KMGT")) {
    if (bytes == 0 || bytes % 1024 != 0) break;
    bytes /= 1024;
    unit = next;
  }
  return std::to_string(bytes) + unit;
}

Result<std::uint64_t> Vocabulary::parse(std::string_view text) const {
  for (const auto* list : {&words, &synonyms}) {
    for (const Word& word : *list) {
      if (word.text.size() == text.size() && to_upper(word.text) == to_upper(text)) {
        return word.value;
      }
    }
  }
  const std::vector<std::string_view> names = texts();
  const std::string_view nearest = nearest_name(text, names);
  return fail(EINVAL,
              fmt::format("{} is not {}{}", cited(text), one_of(names),
                          nearest.empty() ? "" : fmt::format("; did you mean {}?", nearest)));
}

std::string_view Vocabulary::text_of(std::uint64_t value) const {
  const auto word = std::ranges::find(words, value, &Word::value);
  return word == words.end() ? "?" : word->text;
}

std::vector<std::string_view> Vocabulary::texts() const {
  std::vector<std::string_view> all;
  all.reserve(words.size());
  for (const Word& word : words) all.push_back(word.text);
  return all;
}

const Vocabulary& space_words() {
  static const Vocabulary vocabulary = [] {
    Vocabulary spaces = vocabulary_of(all_space_types);
    for (const auto& [text, value] : spaces.words) {
      spaces.synonyms.push_back({text.substr(0, 1), value});
    }
    spaces.synonyms.insert(spaces.synonyms.end(),
                           {{"DSP", std::to_underlying(SpaceType::dataspace)},
                            {"EXT", std::to_underlying(SpaceType::extended)},
                            {"HSP", std::to_underlying(SpaceType::hiperspace)},
                            {"V64", std::to_underlying(SpaceType::virtual64)}});
    return spaces;
  }();
  return vocabulary;
}

Result<AccessSet> parse_scans(std::string_view text) {
  const Vocabulary scans = vocabulary_of(all_scans);
  AccessSet set;
  for (const std::string_view word : split_at(text, '/')) {
    if (word.contains(',')) return fail(EINVAL, "join the command types with '/', not with commas");
    set.insert(static_cast<Access>(ADACSH_TRY(scans.parse(word))));
  }
  return set;
}

}  // namespace adacsh::parser
