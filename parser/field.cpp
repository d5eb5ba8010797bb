#include "parser/field.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <climits>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "parser/wording.hpp"

namespace adacsh::parser::field {
namespace {

using std::chrono::milliseconds;

constexpr std::string_view automatic = "auto";

struct Notation {
  std::string values;
  std::vector<std::string_view> words;
  std::function<Result<std::uint64_t>(std::string_view)> parse;
  std::function<Shown(std::uint64_t)> show;
};

Field stored_in(Slot slot, const Notation& notation) {
  Field field{notation.values, notation.words};
  if (slot.optional) {
    field.values += fmt::format(", or {}", automatic);
    field.words.push_back(automatic);
  }
  field.set = [slot, parse = notation.parse](Settings& settings,
                                             std::string_view text) -> Result<> {
    const bool emptied = slot.optional && to_upper(text) == to_upper(automatic);
    Slot::Number number;
    if (!emptied) number = ADACSH_TRY(parse(text));
    slot.put(settings, number);
    return {};
  };
  field.show = [slot, show = notation.show](const Settings& settings) {
    const Slot::Number number = slot.get(settings);
    return number ? show(*number) : Shown{std::string(automatic), std::string(automatic)};
  };
  return field;
}

std::unexpected<Error> outside(std::string_view text, bool too_large, std::string_view values) {
  return fail(ERANGE, fmt::format("{} is too {}; give {}", cited(text),
                                  too_large ? "large" : "small", values));
}

Field sized(Slot slot, std::uint64_t min, std::uint64_t max, bool single_bit) {
  const std::string values = fmt::format("{}{} to {}", single_bit ? "a power of two from " : "",
                                         size_text(min), size_text(max));
  const auto parse = [=](std::string_view text) -> Result<std::uint64_t> {
    const Result<std::uint64_t> bytes = parse_size(text);
    if (!bytes && bytes.error().code != ERANGE) {
      return fail(EINVAL, fmt::format("{} is not a size; give {}, as digits with an optional K, "
                                      "M, G or T",
                                      cited(text), values));
    }
    if (!bytes || *bytes > max || *bytes < min)
      return outside(text, !bytes || *bytes > max, values);
    if (single_bit && !std::has_single_bit(*bytes)) {
      return fail(EINVAL, fmt::format("{} is not {}", cited(text), values));
    }
    return *bytes;
  };
  return stored_in(slot,
                   {values, {}, parse, [](std::uint64_t n) { return Shown{n, size_text(n)}; }});
}

struct TimeUnit {
  std::string_view name;
  milliseconds length;
};
constexpr std::array<TimeUnit, 4> time_units{{{"h", std::chrono::hours{1}},
                                              {"m", std::chrono::minutes{1}},
                                              {"s", std::chrono::seconds{1}},
                                              {"ms", milliseconds{1}}}};

std::string duration_text(milliseconds time) {
  if (time.count() == 0) return "0";
  const auto* unit = std::ranges::find_if(
      time_units, [&](const TimeUnit& u) { return (time % u.length).count() == 0; });
  return fmt::format("{}{}", time / unit->length, unit->name);
}

}  // namespace

Field integer(Slot slot, std::uint64_t min, std::uint64_t max) {
  return stored_in(slot, {fmt::format("{} to {}", min, max),
                          {},
                          [=](std::string_view text) { return parse_number(text, min, max); },
                          [](std::uint64_t n) { return Shown{n, std::to_string(n)}; }});
}

Field size(Slot slot, std::uint64_t min, std::uint64_t max) { return sized(slot, min, max, false); }

Field power_of_two(Slot slot, std::uint64_t min, std::uint64_t max) {
  return sized(slot, min, max, true);
}

Field duration(Slot slot, milliseconds min, milliseconds max) {
  const std::string values = fmt::format("{} to {}", duration_text(min), duration_text(max));
  const milliseconds tick = slot.tick;
  const auto parse = [=](std::string_view text) -> Result<std::uint64_t> {
    const std::string_view digits = text.substr(0, text.find_first_not_of("0123456789"));
    const std::string suffix = to_upper(text.substr(digits.size()));
    const auto* unit = std::ranges::find_if(
        time_units, [&](const TimeUnit& u) { return to_upper(u.name) == suffix; });
    if (digits.empty() || (!suffix.empty() && unit == time_units.end())) {
      return fail(EINVAL, fmt::format("{} is not a time; give {}, as digits with ms, s, m or h",
                                      cited(text), values));
    }
    const milliseconds length = suffix.empty() ? tick : unit->length;
    const Result<std::uint64_t> count = parse_number(digits, 0, max / length);
    if (!count) return outside(text, true, values);
    const milliseconds time = length * static_cast<milliseconds::rep>(*count);
    if (time < min) return outside(text, false, values);
    if ((time % tick).count() != 0) {
      return fail(EINVAL, fmt::format("{} is too fine; give a multiple of {}", cited(text),
                                      duration_text(tick)));
    }
    return time / tick;
  };
  const auto show = [tick](std::uint64_t n) {
    return Shown{n, duration_text(tick * static_cast<milliseconds::rep>(n))};
  };
  const std::string_view bare = tick == milliseconds{1} ? "milliseconds" : "seconds";
  return stored_in(slot, {fmt::format("{}; a bare number is {}", values, bare), {}, parse, show});
}

Field choice(Slot slot, const Vocabulary& vocabulary) {
  const auto parse = [vocabulary](std::string_view text) { return vocabulary.parse(text); };
  const auto show = [vocabulary](std::uint64_t value) {
    const std::string word(vocabulary.text_of(value));
    return Shown{word, word};
  };
  Field field = stored_in(slot, {"", vocabulary.texts(), parse, show});
  field.values = one_of(field.words);
  return field;
}

Field flag(Slot slot) {
  return choice(slot, {{{"yes", 1}, {"no", 0}},
                       {{"true", 1}, {"false", 0}, {"on", 1}, {"off", 0}, {"1", 1}, {"0", 0}}});
}

Field name(TextSlot slot) {
  Field field = path(slot);
  field.values = "a name";
  return field;
}

Field path(TextSlot slot) {
  const auto set = [slot](Settings& settings, std::string_view text) -> Result<> {
    if (text.size() >= PATH_MAX || text.contains('\0')) {
      return fail(EINVAL, fmt::format("{} is not a path; give one of under {} bytes, without NUL",
                                      cited(text), PATH_MAX));
    }
    slot.edit(settings) = text;
    return {};
  };
  const auto show = [slot](const Settings& settings) {
    const std::string text = printable(slot.get(settings));
    return text.empty() ? Shown{{}, "-"} : Shown{text, text};
  };
  return {"a path", {}, set, show};
}

}  // namespace adacsh::parser::field
