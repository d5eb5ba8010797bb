#include "operator/log/messages.hpp"

#include <algorithm>

#include <fmt/core.h>

#include "adacsh/base/text.hpp"
#include "operator/report/value.hpp"

namespace adacsh::opr {
namespace {

// After a change, bring docs/messages.md in step:
//
//     ADACSH_WRITE_DOCS=1 build/release/bin/test_unit_operator
constexpr auto catalogue = std::to_array<MessageRow>({
    {Message::area_allocated, "ADAN8M", "A cache space was extended by one area.", "Nothing."},
    {Message::allocation_failed, "ADAN8S",
     "An area could not be allocated. The cache goes on with what it has, and tries again after "
     "CRETRY seconds.",
     "Free what the message says is lacking, lower CASSOMAXS or CDATAMAXS, or use another space "
     "type."},
    {Message::started, "CSH01I", "The session has started.", "Nothing."},
    {Message::console_ready, "CSH02I", "The console takes commands at the path given.", "Nothing."},
    {Message::ending, "CSH03I", "ADAEND, HALT or a signal is ending the session.",
     "Wait for CSH04I."},
    {Message::ended, "CSH04I", "The session has ended without a failure.", "Nothing."},
    {Message::failed, "CSH05E", "The session has ended with a failure. The exit status is 1.",
     "Remove the cause that the message gives, and start again."},
    {Message::deck_errors, "CSH06W",
     "The deck has errors. Each faulty entry and the rest of its card were ignored.",
     "Correct the cards that DDPRINT or `adacsh check` marks. `--strict` refuses such a deck."},
    {Message::command_done, "CSH07I", "An operator command was carried out.", "Nothing."},
    {Message::command_refused, "CSH08W", "An operator command was refused and changed nothing.",
     "Correct it as the message says. HELP lists the commands."},
    {Message::ddprint_failed, "CSH09E",
     "DDPRINT cannot be written. The session goes on without it, no data is harmed, and the exit "
     "status will be 1.",
     "Take the statistics with CSUM before the end. Make room, or give `--ddprint` another file at "
     "the next start."},
    {Message::output_lost, "CSH10W",
     "The reader of the console or DDPRINT fell 16 MiB behind, so output was left out.",
     "Read the output faster, or send it to a file."},
    {Message::restarted, "CSH11W",
     "The session before this one ended by HALT, a kill or an I/O error. Updates that were only in "
     "its buffer pool are lost.",
     "End sessions with ADAEND."},
    {Message::setting_unused, "CSH12W",
     "A setting or command was accepted, but lacks some or all of its effect for the reason given.",
     "Change what the message names, or take the setting out."},
    {Message::metrics_ready, "CSH13I", "Prometheus can fetch metrics from the address given.",
     "Nothing."},
    {Message::command_failed, "CSH14E",
     "An operator command was begun and could not be finished. The message says what is left.",
     "Remove the cause that the message gives, and enter the command again."},
    {Message::command_warning, "CSH15W",
     "An operator command was carried out, with a consequence that is easily overlooked.",
     "Read the message before relying on the command's result."},
    {Message::area_shortfall, "CSH20W",
     "An area is not what its space type promises: it has smaller pages, say. It is used all the "
     "same.",
     "Provide what the message says is lacking, or accept the difference."},
    {Message::area_timed_out, "CSH21I",
     "An area was idle for CCTIMEOUT seconds and went back to the system.",
     "Nothing. It is allocated again when needed."},
    {Message::range_outside, "CSH22W",
     "A range lies wholly or partly beyond the end of the database.",
     "Correct the range, unless the database is to grow into it."},
    {Message::added, "CSH23I", "The operator added ranges or files. Their statistics follow.",
     "Nothing."},
    {Message::deleted, "CSH24I", "The operator deleted ranges or files. Their statistics follow.",
     "Nothing."},
    {Message::timed_out, "CSH25I",
     "Under demand caching, ranges or files were idle for CCTIMEOUT seconds and were disabled. "
     "Their statistics follow.",
     "Nothing. CENABLE or CFENABLE enables them before demand does."},
    {Message::released, "CSH26I",
     "A parallel utility changed blocks, so ranges or files gave up what they held. Their "
     "statistics follow.",
     "Nothing. They fill again."},
    {Message::demand_enabled, "CSH27I",
     "Buffer efficiency fell below CDEMAND, so the disabled ranges or files were enabled.",
     "Nothing."},
    {Message::write_down_failed, "CSH28E",
     "Work blocks that are held only in memory could not be written to Work. They stay in memory.",
     "Repair the Work data set or make room for it, then enter CFLUSH."},
    {Message::trace_failed, "CSH29W",
     "A trace could not be written, and has ended. The lines so far can be replayed.",
     "Make room, or give CTRACE a file elsewhere."},
    {Message::ready, "CSH30I", "Clients can reach the volumes at the places given.", "Nothing."},
    {Message::volume_served, "CSH31I", "A volume is served, under the file number given.",
     "Use that number in CFILE and CFSTAT."},
    {Message::request_failed, "CSH32E",
     "A request failed, and its client got an error. A volume reports at most one in ten seconds.",
     "Check the origin. After a failed flush, restart."},
    {Message::client_trouble, "CSH33W",
     "An NBD client was dropped or turned away. Other clients go on. At most one is reported in "
     "ten seconds.",
     "Check the client, or close connections that are not needed."},
    {Message::stale_mount, "CSH34W",
     "An adacsh that was killed had left its mount behind, and it was removed.",
     "Detach the loop devices that were attached to its files, and attach them anew."},
    {Message::mount_lost, "CSH35W",
     "The directory of `--mount` was unmounted. If no NBD socket is served, the session ends.",
     "Restart to mount it again."},
    {Message::notify_failed, "CSH36W",
     "The service manager could not be told that the server is ready or stopping.",
     "Check NOTIFY_SOCKET."},
    {Message::device_ready, "CSH37I",
     "A volume is a block device, which is new or was left by an earlier server.", "Nothing."},
    {Message::device_warning, "CSH38W",
     "A block device lacks a safeguard, or could not be served or removed as it should.",
     "Do what the message says."},
    {Message::warm_start, "CSH40I", "The kept data space has brought blocks from the last session.",
     "Nothing."},
    {Message::cold_start, "CSH41W",
     "The kept data space, or one volume in it, starts empty for the reason given. No data is "
     "lost.",
     "Nothing; the cache fills again."},
    {Message::cache_attached, "CSH50I",
     "A cache device is in use. After a kill or a power cut, it has been recovered.", "Nothing."},
    {Message::cache_detached, "CSH51I",
     "A cache device was closed or detached. The message says whether the origins are complete.",
     "If they are not, give the same cache device at the next start, or run `adacsh device "
     "drain`."},
    {Message::cache_progress, "CSH52I", "A recovery or a drain has come this far.",
     "Wait. HALT ends a drain, and keeps the dirty data."},
    {Message::lines_dropped, "CSH53W",
     "Lines were dropped from the cache device, because their origin may have changed or their "
     "metadata is damaged.",
     "Nothing if they were clean: they fill again."},
    {Message::cache_incomplete, "CSH54W",
     "The cache device holds dirty data of a volume that was not given. It keeps that data.",
     "Add the volume, or use `adacsh device drain` or `adacsh device abandon`."},
    {Message::origin_forced, "CSH55W",
     "Under `--force`, an origin is used without the cache device that may hold its dirty data, or "
     "without the unflushed writes of a killed server.",
     "Check the file system or database on the volume."},
    {Message::data_damaged, "CSH56E",
     "Dirty data cannot be read from the cache device. Reads of the range given fail.",
     "Write the range again. Or enter CDETACH=ABANDON, which drains the rest, and restore the "
     "range."},
    {Message::cleaning_failed, "CSH57E",
     "Dirty data could not be written to its origin, and stays dirty.",
     "Remove the cause that the message gives, then enter CFLUSH."},
    {Message::cache_failed, "CSH58E",
     "The cache device has failed or reached `io_error_limit`. What can be read is drained, and "
     "requests go to the origins.",
     "Enter CREPLACE or CDETACH."},
    {Message::rule_ignored, "CSH59W",
     "Part of an IO class file has no effect, or its classes can cache nothing.",
     "Correct the file. Its rules can test lba, request_size, io_direction and core_id."},
    {Message::cache_limited, "CSH60W",
     "A limit has given the cache device larger lines, left part of it unused, or made its writes "
     "slower.",
     "Nothing for larger lines. Otherwise do what the message says."},
    {Message::origin_lost, "CSH80W",
     "The connection to a remote origin has ended, or the server does not answer. Requests that "
     "need the origin wait for up to origin_reconnect_time.",
     "Check the server and the network."},
    {Message::origin_restored, "CSH81I",
     "A remote origin is back, and has the writes that it had not flushed.", "Nothing."},
    {Message::origin_given_up, "CSH82E",
     "A remote origin has been away for origin_reconnect_time. Requests that need it fail until it "
     "is back.",
     "Bring the server back; the connection is still being tried."},
    {Message::origin_differs, "CSH83E",
     "A server answers at a remote origin's address, but with another export. It is not used.",
     "Serve the former export there, or restart adacsh to accept the new one."},
    {Message::origin_taken, "CSH84E",
     "Another Ceph client has broken the lock on an image, and may write to it. This session no "
     "longer uses the image, or what it has cached of it.",
     "When the other client has finished, add the volume again or restart."},
    {Message::origin_grown, "CSH85I",
     "A remote origin has grown. It stays in use at the size that it had when it was opened.",
     "To use the new room, add the volume again or restart."},
});

constexpr bool rows_follow_the_enum() {
  std::size_t index = 0;
  for (const MessageRow& row : catalogue) {
    if (std::to_underlying(row.message) != index++) return false;
  }
  return true;
}
static_assert(rows_follow_the_enum());

}  // namespace

std::span<const MessageRow> message_catalogue() { return catalogue; }

const MessageRow* find_message(std::string_view id) {
  const auto* row = std::ranges::find(catalogue, to_upper(id), &MessageRow::id);
  return row == catalogue.end() ? nullptr : row;
}

Message message_for(EventKind kind) {
  switch (kind) {
      // clang-format off
    case EventKind::area_allocated: return Message::area_allocated;
    case EventKind::area_shortfall: return Message::area_shortfall;
    case EventKind::allocation_failed: return Message::allocation_failed;
    case EventKind::area_timed_out: return Message::area_timed_out;
    case EventKind::range_outside: return Message::range_outside;
    case EventKind::added: return Message::added;
    case EventKind::deleted: return Message::deleted;
    case EventKind::timed_out: return Message::timed_out;
    case EventKind::released: return Message::released;
    case EventKind::demand_enabled: return Message::demand_enabled;
    case EventKind::write_down_failed: return Message::write_down_failed;
    case EventKind::trace_failed: return Message::trace_failed;
    case EventKind::no_effect: return Message::setting_unused;
      // clang-format on
  }
  std::unreachable();
}

std::string message_line(Message message, std::uint32_t database_id, Time time,
                         std::string_view text) {
  return fmt::format("{} {:05} {} {}\n", catalogue.at(std::to_underlying(message)).id, database_id,
                     local_time(time), printable(text));
}

}  // namespace adacsh::opr
