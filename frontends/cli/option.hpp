#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <ranges>
#include <string>
#include <vector>

#include <fmt/format.h>

#include "adacsh/base/result.hpp"
#include "adacsh/base/text.hpp"
#include "adacsh/base/try.hpp"
#include "frontends/service/exit_status.hpp"

namespace adacsh::cli {

/// Takes one value of an option. An error is wrong usage.
using Setter = std::function<Result<>(const std::string& value)>;

enum class Occurs : std::uint8_t { optional, once, any };

inline constexpr std::string_view value_left_out = "true";

struct Option {
  std::string name;  ///< "--db", or "DECK" for an argument.
  /// What help calls an option's value: "DIR". Empty for a flag. One in brackets, "[=KIND]", may be
  /// left out, and `set` then gets `value_left_out`.
  std::string value;
  std::string help;
  Setter set;
  Occurs occurs = Occurs::optional;
};

/// Refuses an empty value, which is usually a shell variable that was not set.
Setter set_text(std::string& target);
Setter add_text(std::vector<std::string>& target);
Setter set_flag(bool& target);

/// For an integer, or an optional one, that can hold `max`.
template <typename Target>
Setter set_number(Target& target, std::uint64_t min, std::uint64_t max) {
  return [&target, min, max](const std::string& text) -> Result<> {
    const std::uint64_t value = ADACSH_TRY(parse_whole_number(text, min, max));
    if constexpr (requires { typename Target::value_type; }) {
      target = static_cast<typename Target::value_type>(value);
    } else {
      target = static_cast<Target>(value);
    }
    return {};
  };
}

/// The names that `name` gives the `choices`, with `separator` between them.
std::string choice_names(const auto& choices, auto name, std::string_view separator = ", ") {
  return fmt::to_string(fmt::join(std::views::transform(choices, name), separator));
}

/// Takes the name of one of the `choices`, in any letter case. `choices` must outlive the setter.
Setter set_choice(auto& target, const auto& choices, auto name, std::string_view separator = ", ") {
  return [&target, &choices, name, separator](const std::string& text) -> Result<> {
    for (const auto& choice : choices) {
      target = choice;
      if (to_upper(text) == to_upper(name(choice))) return {};
    }
    return fail(EINVAL,
                fmt::format("'{}' is none of {}", text, choice_names(choices, name, separator)));
  };
}
inline constexpr auto enumerator_name = [](auto choice) { return name_of(choice); };

/// Digits with K, M, G or T.
Setter set_size(std::optional<std::uint64_t>& target_bytes);

}  // namespace adacsh::cli
