#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "adacsh/cache/event.hpp"

namespace adacsh::opr {

enum class Message : std::uint8_t {
  area_allocated,
  allocation_failed,
  started,
  console_ready,
  ending,
  ended,
  failed,
  deck_errors,
  command_done,
  command_refused,
  ddprint_failed,
  output_lost,
  restarted,
  setting_unused,
  metrics_ready,
  command_failed,
  command_warning,
  area_shortfall,
  area_timed_out,
  range_outside,
  added,
  deleted,
  timed_out,
  released,
  demand_enabled,
  write_down_failed,
  trace_failed,
  ready,
  volume_served,
  request_failed,
  client_trouble,
  stale_mount,
  mount_lost,
  notify_failed,
  device_ready,
  device_warning,
  warm_start,
  cold_start,
  cache_attached,
  cache_detached,
  cache_progress,
  lines_dropped,
  cache_incomplete,
  origin_forced,
  data_damaged,
  cleaning_failed,
  cache_failed,
  rule_ignored,
  cache_limited,
  origin_lost,
  origin_restored,
  origin_given_up,
  origin_differs,
  origin_taken,
  origin_grown,
};

struct MessageRow {
  Message message{};
  std::string_view id;
  std::string_view meaning;
  std::string_view action;
};

/// Whether it warns or reports an error, and does not merely inform.
constexpr bool is_warning(const MessageRow& row) {
  return row.id.ends_with('W') || row.id.ends_with('E');
}

std::span<const MessageRow> message_catalogue();

/// Null if no message has this id, in any letter case.
const MessageRow* find_message(std::string_view id);

Message message_for(EventKind kind);

/// `id dbid yyyy-mm-dd hh:mm:ss text` and a line feed.
std::string message_line(Message message, std::uint32_t database_id, Time time,
                         std::string_view text);

}  // namespace adacsh::opr
