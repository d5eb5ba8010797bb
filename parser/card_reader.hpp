#pragma once

#include "parser/diagnostic_log.hpp"
#include "parser/settings_builder.hpp"

namespace adacsh::parser {

/// Hands the entries of one card to `builder`, up to the first error.
void read_card(const Place& card, SettingsBuilder& builder, DiagnosticLog& log);

}  // namespace adacsh::parser
