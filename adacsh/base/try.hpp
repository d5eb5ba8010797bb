#pragma once

#include <type_traits>

#include "adacsh/base/result.hpp"

namespace adacsh {

/// Unlike `*result`, its value may be dropped without a warning.
template <typename T, typename E>
T unwrap(std::expected<T, E>& result) {
  if constexpr (!std::is_void_v<T>) return std::move(*result);
}

}  // namespace adacsh

/// The value of a `Result` expression; on an error, returns it from the enclosing function.
#define ADACSH_TRY(...) ADACSH_TRY_AS(ADACSH_JOIN(tried_, __COUNTER__), __VA_ARGS__)

#define ADACSH_JOIN_TOKENS(a, b) a##b
#define ADACSH_JOIN(a, b) ADACSH_JOIN_TOKENS(a, b)
// NOLINTBEGIN(bugprone-macro-parentheses): `name` is declared.
#define ADACSH_TRY_AS(name, ...)                                \
  __extension__({                                               \
    auto name = (__VA_ARGS__);                                  \
    if (!name) return std::unexpected(std::move(name).error()); \
    ::adacsh::unwrap(name);                                     \
  })
// NOLINTEND(bugprone-macro-parentheses)
