#pragma once

#include <vector>

#include "frontends/cli/option.hpp"
#include "frontends/service/options.hpp"

namespace adacsh::cli {

/// Adds an option for each member of `target` but the deck.
void add_session_options(std::vector<Option>& options, service::SessionOptions& target);

/// An option for each member of `target`.
std::vector<Option> serve_options(service::ServeOptions& target);

}  // namespace adacsh::cli
