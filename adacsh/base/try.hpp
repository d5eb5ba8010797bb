#pragma once

#include "adacsh/base/result.hpp"

/// The value of a `Result` expression; on an error, returns it from the enclosing function.
#define ADACSH_TRY(...) ADACSH_TRY_AS(ADACSH_JOIN(tried_, __COUNTER__), __VA_ARGS__)

#define ADACSH_JOIN_TOKENS(a, b) a##b
#define ADACSH_JOIN(a, b) ADACSH_JOIN_TOKENS(a, b)
// NOLINTBEGIN(bugprone-macro-parentheses): `name` is declared.
#define ADACSH_TRY_AS(name, ...)                                \
  __extension__({                                               \
    auto name = (__VA_ARGS__);                                  \
    if (!name) return std::unexpected(std::move(name).error()); \
    *std::move(name);                                           \
  })
// NOLINTEND(bugprone-macro-parentheses)
