#pragma once

#include <filesystem>
#include <string>

#include "frontends/cli/services/config.hpp"

namespace adacsh::services {

/// Whether systemd manages this machine.
bool has_systemd();

std::string unit_of(std::string_view name);
/// The file that replaces the packaged drop-in of the same name, for one service.
std::filesystem::path drop_in_of(std::string_view name);
/// `path` as systemd spells it in the name of a unit.
std::string escape_path(std::string_view path);

/// What systemctl printed, without the last line end. A failure has that as its text.
Result<std::string> systemctl(Words arguments);
/// Empty if systemd cannot be asked.
std::string unit_property(std::string_view name, std::string_view property);
/// What the service said last, or where to look for that.
std::string last_words_of(std::string_view name);

/// The commands that serve `arguments` as the service would, for a machine without systemd.
std::string command_by_hand(std::string_view name, Words arguments);

/// Fails unless this user may change services.
Result<> require_root();

}  // namespace adacsh::services
