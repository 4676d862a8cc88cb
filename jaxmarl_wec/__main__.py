from jaxmarl_wec.cli import main

main()
