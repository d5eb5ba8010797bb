#pragma once

#include <expected>
#include <string>
#include <string_view>
#include <system_error>
#include <utility>

namespace adacsh {

struct Error {
  int code = 0;      ///< An errno value.
  std::string text;  ///< The cause and, where there is one, the remedy.
};

template <typename T = void>
using Result = std::expected<T, Error>;

inline std::unexpected<Error> fail(int code, std::string text) {
  return std::unexpected(Error{code, std::move(text)});
}

/// A failed system call: "`context`: what `code` means".
inline std::unexpected<Error> fail_system(int code, std::string_view context) {
  return fail(code, std::string(context) + ": " + std::generic_category().message(code));
}

}  // namespace adacsh
