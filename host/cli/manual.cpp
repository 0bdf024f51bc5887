#include "cli/manual.hpp"

#include <fmt/format.h>

#include <map>

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "core/text.hpp"
#include "models/description.hpp"

namespace aerofuse::cli {
namespace {

std::string in_roff(std::string_view text) {
  std::string escaped = "\\&";
  for (const char c : text) escaped += c == '-' ? std::string("\\-") : std::string(1, c);
  return escaped;
}

std::string flag_names(const Command& command) {
  std::string names = "--help";
  for (const Flag& flag : command.flags()) names.append(" --").append(flag.name);
  return names;
}

std::vector<std::string> model_names(bool with_baselines) {
  std::vector<std::string> names;
  for (const models::ModelType& type : models::model_types()) {
    if (with_baselines || !type.baseline) names.push_back(type.name);
  }
  return names;
}

}  // namespace

std::string man_page(const std::vector<Command>& commands) {
  std::string page = fmt::format(R"(.TH AEROFUSE 1 "" "aerofuse {}" "User Commands"
.ad l
.nh
.SH NAME
aerofuse \- fuse air monitors with model or satellite grids into maps, with their uncertainty
.SH SYNOPSIS
.B aerofuse
.I COMMAND
[\fIFLAGS\fR]
.SH DESCRIPTION
Start with
.BR "aerofuse demo" .
.I MODEL
is one of: {}.
.SH COMMANDS
)",
                                 version(), in_roff(list_of(model_names(true))));
  std::map<std::string_view, Flag> flags;
  constexpr std::array operands{"", " MODEL", " FOLDER", " FILE..."};
  for (const Command& command : commands) {
    page += fmt::format(".TP\n\\fB{}\\fI{}\\fR\n{}.\n.br\n{}\n", command.name,
                        operands.at(static_cast<std::size_t>(command.operand)), in_roff(command.summary),
                        in_roff(flag_names(command)));
    for (const Flag& flag : command.flags()) flags.try_emplace(flag.name, flag);
  }
  page += ".SH FLAGS\n";
  for (const auto& [name, flag] : flags)
    page += fmt::format(".TP\n\\fB\\-\\-{}\\fR \\fI{}\\fR\n{}.\n", in_roff(name), in_roff(flag.shape),
                        in_roff(help_of(flag)));
  return page + R"(.SH EXIT STATUS
0 when done, 2 for wrong usage or input, 3 when a fit has not converged, 130 when interrupted, and 1 for any other failure.
.SH SEE ALSO
The manual, in
.IR share/doc/aerofuse .
)";
}

std::string bash_completion(const std::vector<Command>& commands) {
  std::string choices;
  for (const Flag& flag : config::flag_table()) {
    if (flag.shape.find('|') != std::string_view::npos)
      choices += fmt::format("    --{}) words='{}' ;;\n", flag.name, fmt::join(split(flag.shape, '|'), " "));
  }
  std::vector<std::string> names;
  std::string flags;
  for (const Command& command : commands) {
    names.push_back(command.name);
    flags += fmt::format("      {}) words='{}' ;;\n", command.name, flag_names(command));
    if (command.operand == Operand::model)
      choices +=
          fmt::format("    {}) words='{}' ;;\n", command.name, fmt::join(model_names(command.name != "simulate"), " "));
  }
  return fmt::format(R"(# shellcheck shell=bash
_aerofuse() {{
  local typed=${{COMP_WORDS[COMP_CWORD]}} words=
  case ${{COMP_WORDS[COMP_CWORD - 1]}} in
{}  esac
  if ((COMP_CWORD == 1)); then
    words='{} --help --version'
  elif [[ $typed == -* ]]; then
    case ${{COMP_WORDS[1]}} in
{}    esac
  fi
  mapfile -t COMPREPLY < <(compgen -W "$words" -- "$typed")
}}
complete -o default -F _aerofuse aerofuse
)",
                     choices, fmt::join(names, " "), flags);
}

}  // namespace aerofuse::cli
