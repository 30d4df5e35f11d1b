rule fit_networks:
    output:
        STORE + "/fits/{key}/fit.h5",
    message:
        "Fitting the networks"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs fit {output:q}"


rule check_networks:
    input:
        unless_made("checks/{key}/closed.h5"),
    output:
        STORE + "/checks/{key}/closed.h5",
    message:
        "Simulating the networks in a closed population"
    shell:
        "{PYTHON:q} -m hivnet.execute.jobs closed {output:q}"
