#pragma once

#include <string>
#include <string_view>

namespace adacsh {

/// Whether `text` starts with `rbd:` or `SCHEME://`, and so is no path.
bool is_remote_address(std::string_view text);

/// `text` with `***` for the passwords and keys of any remote address in it, valid or not.
std::string without_secrets(std::string_view text);

}  // namespace adacsh
