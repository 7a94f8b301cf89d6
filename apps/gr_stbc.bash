# shellcheck shell=bash
# SPDX-License-Identifier: GPL-3.0-or-later
# Completion for gr_stbc. Made by make_completion.py.
_gr_stbc() {
    local word=${COMP_WORDS[COMP_CWORD]} choices=
    if ((COMP_CWORD == 1)); then
        choices="demo tx channel rx ber figures bench doctor --help --version"
    elif [[ $word == -* ]]; then
        case ${COMP_WORDS[1]} in
        demo) choices="--antenna --clock-source --frequency --gain --help --keep --lo-offset --rx
            --rx-antenna --rx-clock-source --rx-gains --rx-subdev --rx-time-source --rx-usrp
            --sample-rate --snr --subdev --time-source --tx --tx-gains --usrp" ;;
        tx) choices="--amplitude --antenna --clock-source --code --data-matrices --fec --fft-size
            --frequency --gain --help --lo-offset --mapping --output --padding --pattern --prefix
            --qam --rate --repeat --sample-rate --subdev --time-source --tx --usrp" ;;
        channel) choices="--array --backoff --carrier-offset --channel --channel-layout
            --clock-offset --coherence --dc --delay-spread --doppler --file-delays --format --help
            --interferer --iq-image --layout --linewidth --link-rate --offset --output --paths
            --profile --raw --rician --rx --rx-gains --sample-rate --seed --skew --snapshot
            --snapshot-interval --snr --start --stop --subcarrier-spacing --swap-iq --tap-spacing
            --tone-spacing --tx --tx-gains" ;;
        rx) choices="--antenna --array --bursts --captures --channels --clock-source --code
            --data-matrices --detector --duration --estimation-passes --expect --fec --fft-size
            --file-delays --format --frequency --gain --help --json --keep-up --layout --link-rate
            --lo-offset --mapping --max-bytes --no-keep-up --offset --output --prefix --qam --rate
            --raw --record --record-format --report --rounds --rx --sample-rate --start --stop
            --stream-id --subdev --swap-iq --thorough --threads --time-source --tx --usrp" ;;
        ber) choices="--array --backoff --carrier-offset --channel --channel-layout --clock-offset
            --code --codeword-bits --coherence --data-matrices --dc --delay-spread --detector
            --doppler --estimation-passes --expect --fec --fft-size --file-delays --format --help
            --interferer --iq-image --iterations --json --layout --linewidth --link --link-rate
            --mapping --max-bits --min-errors --min-failures --mpi --offset --paths --plot --prefix
            --profile --qam --rate --raw --rician --rounds --rx --rx-gains --sample-rate --seed
            --skew --snapshot --snapshot-interval --snr --start --stop --subcarrier-spacing
            --swap-iq --tap-spacing --threads --tolerance --tone-spacing --tx --tx-gains" ;;
        figures) choices="--effort --help --long --mpi --only --output --quick --threads" ;;
        bench) choices="--code --data-matrices --fec --fft-size --help --json --mapping --prefix
            --qam --rate --rx --sample-rate --seconds --snr --tx" ;;
        doctor) choices="--help" ;;
        esac
    else
        case ${COMP_WORDS[COMP_CWORD - 1]} in
        --detector) choices="auto pda pda-fast pda-ep ml las mmse" ;;
        --code) choices="ill fd-ill golden perfect vblast" ;;
        --fec) choices="lte matched" ;;
        --mapping) choices="gray natural" ;;
        --qam) choices="4 8 16 32 64 256 qpsk" ;;
        --rate) choices="1/3 1/2 2/3 3/4 5/6 9/10" ;;
        --fft-size) choices="64 128 256 512 1024" ;;
        --format) choices="cf32 cf64 ci16 ci8 cu8 ci32 cu16 cu32" ;;
        --profile) choices="tdl-a tdl-c tdl-d" ;;
        esac
    fi
    # shellcheck disable=SC2207
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
}
# Where it has no choice, the shell offers files.
complete -o default -F _gr_stbc gr_stbc
